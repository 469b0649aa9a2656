"""A scenario is a function of a Scene: an empty folder on the PFS, and an empty tier on each node."""

import contextlib
import copy
import hashlib
import json
import os
import shlex
import tempfile
import time
import traceback
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from jobs import Failure, Job, Result, Site, Summary, assignments, run_command, tier_setting, warnings_in

from .steps import Script, Step, flatten

SECONDS = 45  # for one job or command
PATIENCE = 20  # seconds, for what happens in the background
FULL_TIER = "is full or failing"  # the warning of a spill
DRAIN_MODES = ("close", "background", "lazy")

Play = TypeVar("Play", bound=Callable[..., None])


@dataclass
class Programs:
    player: Path
    cistern: Path
    environment: dict[str, str]  # for the player
    build: Path
    thorough: bool  # try every fault, and not just a sample
    seed: str = os.environ.get("FAULT_SEED", "1")  # of that sample, and of the moments of kills


def expect(condition: object, problem: str, output: str = "") -> None:
    if not condition:
        raise Failure(problem, output)


def expect_equal(actual: object, expected: object) -> None:
    expect(actual == expected, f"found {actual!r}, not {expected!r}")


def expect_text(output: str, *texts: str) -> None:
    for text in texts:
        expect(text in output, f'the output lacks "{text}"', output)


def eventually(condition: Callable[[], object], problem: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        expect(time.monotonic() < deadline, problem)
        time.sleep(0.05)


def counted(result: Result, name: str) -> list[Any]:
    """One statistic, for each close in turn."""
    return [line.get(name) for line in result.statistics]


class Scene:
    def __init__(self, programs: Programs, site: Site, cleanup: contextlib.ExitStack) -> None:
        self.programs = programs
        self.site = site
        self.cleanup = cleanup
        self.nodes = range(len(site.nodes))
        self.folder = cleanup.enter_context(site.new_folder())
        self.disk = cleanup.enter_context(site.new_disk_folder())
        self.notes = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))  # every node sees it
        self.background = cleanup.enter_context(ThreadPoolExecutor())
        self.settings: dict[str, str] = {}  # for every job and command
        self.environment = dict(programs.environment)  # for every job
        self.summary = ""  # printed beside the verdict
        self.set_tier("16M")

    def set_tier(self, *sizes: str) -> None:
        self.settings["tier"] = tier_setting(self.disk, sizes)

    def file_of(self, data: bytes) -> str:
        path = self.notes / hashlib.sha1(data).hexdigest()
        if not path.exists():
            draft = self.notes / uuid.uuid4().hex
            draft.write_bytes(data)
            draft.replace(path)
        return str(path)

    def variables(self, settings: dict[str, str] | None = None) -> dict[str, str]:
        return {f"CISTERN_{name.upper()}": value for name, value in (self.settings | (settings or {})).items()}

    # Jobs

    def _argument(self, step: Step) -> str:
        words = [self.file_of(word) if isinstance(word, bytes) else str(word) for word in step.words]
        return " ".join([step.who, *words])

    def job(self, *script: Script, ranks: int = 2, node: int | None = None, warns: str | None = None,
            may_be_silent: bool = False, ends_badly: bool = False, settings: dict[str, str] | None = None) -> Result:
        """Run the player, on all nodes or on one. If it is to warn, every warning must hold the text `warns`.
        One that ends badly must get as far as its last step."""
        steps = list(flatten(script))
        reached: list[bool] = []
        if ends_badly:
            steps.insert(-1, lambda: reached.append(True))
        arguments, pauses = [], []
        for step in steps:
            if not isinstance(step, Step):
                pauses.append((self.notes / uuid.uuid4().hex, step))
                step = Step(("pause", str(pauses[-1][0])), "0")
            arguments.append(self._argument(step))

        site = self.site if node is None else self.site.only_node(node)
        environment = self.environment | self.variables(settings)
        running = self.background.submit(site.run_in, self.folder,
                                         Job([self.programs.player, *arguments], ranks, environment, SECONDS))
        problems: list[Exception] = []
        for sign, function in pauses:
            while not sign.exists() and not running.done():
                wait([running], 0.005)
            try:
                if sign.exists() and not problems:
                    function()
            except Exception as problem:
                problems.append(problem)  # the job has to end first
            sign.unlink(missing_ok=True)
        ending = running.exception()
        if problems:
            raise problems[0]
        result = Result(ending.output, []) if reached and isinstance(ending, Failure) else running.result()
        expect(ending or not ends_badly, "the job ended well", result.output)

        warnings = warnings_in(result.output)
        expect(all(warns is not None and warns in line for line in warnings), "an unexpected warning", result.output)
        expect(warnings or warns is None or may_be_silent, f'no warning says "{warns}"', result.output)
        return result

    # Commands

    def shell(self, command: str, node: int = 0, settings: dict[str, str] | None = None) -> str:
        """Run a command in the scene's folder. It finds `cistern`, and the settings."""
        script = f'cd {self.folder} && PATH={shlex.quote(str(self.programs.cistern.parent))}:$PATH && {command}'
        return run_command([*self.site.nodes[node], "env", *assignments(self.variables(settings)),
                            "timeout", "--signal=KILL", SECONDS, "sh", "-ec", script], 2 * SECONDS)

    def everywhere(self, command: str) -> str:
        return "".join(self.shell(command, node) for node in self.nodes)

    def refused(self, command: str, node: int = 0) -> str:
        """The command must fail, but not by a signal."""
        return self.shell(f"status=0; {command} || status=$?; [ $status -gt 0 ] && [ $status -lt 126 ]", node)

    def launch(self, *arguments: str) -> str:
        """Run `cistern` under mpiexec, with two ranks on each node."""
        job = Job([self.programs.cistern, *arguments], 2 * len(self.nodes), self.variables(), SECONDS)
        return self.site.run_in(self.folder, job).output

    def refused_launch(self, *arguments: str) -> str:
        try:
            output = self.launch(*arguments)
        except Failure as failure:
            expect(str(failure).startswith("exit status 1\n"), "it should have ended with status 1", failure.output)
            return failure.output
        raise Failure("the command succeeded", output)

    def on_nodes(self, *nodes: int) -> "Scene":
        """The same scene, for jobs and commands that have only these nodes."""
        scene = copy.copy(self)
        scene.site, scene.nodes = self.site.only_nodes(nodes), range(len(nodes))
        return scene

    # The PFS, out of Cistern's sight

    def store(self, data: bytes, *names: str) -> None:
        """Make files that were last modified long ago."""
        self.shell("; ".join(f"cat {self.file_of(data)} >{name}; sync {name}; touch -d '1 hour ago' {name}"
                             for name in names or ["file"]))

    def is_stored(self, data: bytes, name: str = "file") -> bool:
        return self.shell(f"cmp -s {self.file_of(data)} {name} || echo differs") == ""

    def markers(self) -> list[str]:
        return self.shell("find . -name '.cistern-*'").split()

    def expect_drained(self, data: bytes, name: str = "file") -> None:
        expect(self.is_stored(data, name), f"the PFS has other bytes in {name}")
        expect_equal(self.markers(), [])

    def expect_undrained(self, data: bytes) -> None:
        expect(not self.is_stored(data), "the PFS has the file already")
        expect_equal(len(self.markers()), 1)

    # The tiers

    def status(self, node: int = 0) -> dict[str, Any]:
        status: dict[str, Any] = json.loads(self.shell("cistern status --json", node))
        return status

    def parts(self, nodes: Sequence[int] | None = None) -> list[dict[str, Any]]:
        return [part for node in nodes or self.nodes for part in self.status(node)["files"]]

    def states(self) -> set[str]:
        return {part["state"] for part in self.parts()}

    def held(self) -> dict[str, str]:
        """The state of each file of which a tier has bytes."""
        return {Path(part["path"]).name: part["state"] for part in self.parts() if part["bytes"]}


@dataclass
class Scenario:
    name: str
    site: str
    play: Callable[[Scene], None]
    settings: dict[str, str]
    needs: str = ""  # automake conditionals

    def run(self, programs: Programs, site: Site) -> Summary:
        with contextlib.ExitStack() as cleanup:
            scene = Scene(programs, site, cleanup)
            scene.settings |= self.settings
            try:
                self.play(scene)
            except (Failure, ValueError, LookupError) as problem:
                source = self.play.__code__.co_filename
                lines = [str(each.lineno) for each in traceback.extract_tb(problem.__traceback__)
                         if each.filename == source]
                raise Failure(f"{Path(source).name}:{','.join(lines)}: {problem}") from problem
        return Summary(scene.summary)


SCENARIOS: list[Scenario] = []


def scenario(*sites: str, drain: Sequence[str] = ("close",), needs: str = "") -> Callable[[Play], Play]:
    """Make a test of a function for each site and drain mode. The default site is pfs."""
    def register(play: Play) -> Play:
        name = f"{play.__module__.rpartition('.')[2]}/{play.__name__}"
        SCENARIOS.extend(Scenario(f"{name}-{mode}" if len(drain) > 1 else name, site, play, {"drain": mode}, needs)
                         for site in sites or ["pfs"] for mode in drain)
        return play
    return register
