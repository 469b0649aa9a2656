"""The results so far, in a file of JSON that is whole after any interruption."""

import json
from dataclasses import asdict
from pathlib import Path

from . import Failure
from .cases import Case
from .evidence import Record, Run
from .measure import Result
from .parts import Part


class Ledger:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.entries: dict[str, Record] = json.loads(path.read_text()) if path.exists() else {}
        except ValueError as error:
            raise Failure(f"{path} is not JSON: {error}") from None
        if not isinstance(self.entries, dict):
            raise Failure(f"{path} does not hold results")

    def find(self, part: Part, case: Case) -> Result | None:
        """What was measured, unless the case or its set-up has changed since."""
        entry = self.entries.get(f"{part.name}/{case.name}")
        if not entry or (entry["command"], entry["setup"]) != (case.command, asdict(part.setup)):
            return None
        runs = {side: [Run(**run) for run in runs] for side, runs in entry["runs"].items()}
        return Result(case, runs, entry["faults"])

    def results(self, part: Part) -> list[Result]:
        return [result for case in part.cases() if (result := self.find(part, case))]

    def record(self, part: Part, result: Result, rounds: int) -> None:
        """Keeps the part's share of a result."""
        sides = part.sides_of(result.case)
        self.entries[f"{part.name}/{result.case.name}"] = {
            "command": result.case.command, "setup": asdict(part.setup),
            "runs": {side: [asdict(run) for run in result.runs[side][:rounds]] for side in sides},
            "faults": {side: fault for side, fault in result.faults.items() if side in sides}}
        draft = self.path.with_suffix(".new")
        draft.write_text(json.dumps(self.entries))
        draft.replace(self.path)
