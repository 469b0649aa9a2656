"""Charts of horizontal bars, as SVG."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from html import escape

WIDTH, LEFT, RIGHT, TOP = 900, 250, 690, 62  # the bars lie between LEFT and RIGHT, and below TOP
BAR, GAP = 14, 8
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")  # distinct to the colour-blind too


@dataclass(frozen=True)
class Bar:
    group: str  # the bars of a group lie together, under one label
    series: str  # decides the colour
    value: float
    label: str
    goal: float | None = None


@dataclass(frozen=True)
class Axis:
    ticks: list[float]
    origin: float  # where the bars start
    scale: Callable[[float], float]
    unit: str

    def x(self, value: float) -> float:
        low, high = self.scale(self.ticks[0]), self.scale(self.ticks[-1])
        return LEFT + (RIGHT - LEFT) * (self.scale(value) - low) / (high - low)


def ratio_axis(values: list[float]) -> Axis:
    """Logarithmic, so that a loss looks as large as the gain that would undo it."""
    low, high = math.floor(math.log2(min(*values, 0.5))), math.ceil(math.log2(max(*values, 2)))
    return Axis([2.0 ** power for power in range(low, high + 1, 1 + (high - low) // 10)] + [2.0 ** high], 1,
                math.log2, "×")


def linear_axis(values: list[float]) -> Axis:
    most = max(values) or 1
    decade = 10.0 ** math.floor(math.log10(most / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor * 6 >= most)
    return Axis([step * number for number in range(math.ceil(most / step) + 1)], 0, float, "")


def text(x: float, y: float, words: str, anchor: str = "start", size: int = 12) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}">{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" fill="{colour}"/>'


def goal_mark(x: float, y: float) -> str:
    return box(x - 1, y - 2, 2, BAR + 2, "#d00000")


def legend(colours: dict[str, str], with_goal: bool) -> list[str]:
    shapes, x, y = [], LEFT, TOP - 26
    for series, colour in colours.items():
        shapes += [box(x, y, 12, 12, colour), text(x + 17, y + 10, series)]
        x += 40 + 7 * len(series)
    return shapes + ([goal_mark(x, y), text(x + 7, y + 10, "goal")] if with_goal else [])


def chart(title: str, bars: list[Bar], make_axis: Callable[[list[float]], Axis]) -> str:
    goals = [bar.goal for bar in bars if bar.goal]
    axis = make_axis([bar.value for bar in bars] + goals)
    colours = dict(zip(dict.fromkeys(bar.series for bar in bars), COLOURS))
    shapes, y = [], TOP + GAP // 2
    for group in dict.fromkeys(bar.group for bar in bars):
        members = [bar for bar in bars if bar.group == group]
        shapes.append(text(LEFT - 10, y + BAR * len(members) / 2 + 3, group, "end"))
        for bar in members:
            start, end = sorted((axis.x(axis.origin), axis.x(bar.value)))
            shapes += [box(start, y, max(end - start, 1), BAR - 2, colours[bar.series]),
                       text(RIGHT + 12, y + BAR - 4, bar.label)]
            if bar.goal:
                shapes.append(goal_mark(axis.x(bar.goal), y))
            y += BAR
        shapes.append(box(10, y + GAP / 2 - 1, WIDTH - 20, 1, "#eeeeee"))
        y += GAP
    grid = []
    for tick in dict.fromkeys(axis.ticks):
        grid += [box(axis.x(tick), TOP, 1, y - TOP, "#555555" if tick == axis.origin else "#d8d8d8"),
                 text(axis.x(tick), y + 14, f"{tick:.4g}{axis.unit}", "middle")]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + 26}" viewBox="0 0 {WIDTH} {y + 26}" '
        'font-family="sans-serif">', box(0, 0, WIDTH, y + 26, "white"), text(10, 22, title, size=15),
        *legend(colours, bool(goals)), *grid, *shapes, "</svg>\n"])
