"""A run of each libFuzzer target from its seeds: short and repeatable, or else long and from a new random seed."""

import os
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from catalogue import Build, Test
from jobs import Failure, Site, run_command

SEEDS = Path(__file__).resolve().parent / "seeds"
RUNS = 10000
LONG_SECONDS = int(os.environ.get("FUZZ_SECONDS", "300"))


def run(build: Build, target: str, site: Site) -> None:
    """A long run adds to a corpus that is kept. An input that fails is saved beside it."""
    program = build.folder / "sanitized/address/test/fuzz" / target
    kept = build.folder / "sanitized/corpus" / target
    kept.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "corpus").mkdir()
        length = [f"-max_total_time={LONG_SECONDS}", kept] if build.thorough else [f"-runs={RUNS}", "-seed=1", "corpus"]
        try:
            run_command([program, "-timeout=20", "-max_len=8192", "-verbosity=0", f"-artifact_prefix={kept}-",
                         *length, SEEDS / target], LONG_SECONDS + 60, Path(folder))
        except Failure as failure:
            findings = re.findall(r".*(?:ERROR|SUMMARY|runtime error|Assertion|written to).*", failure.output)
            raise Failure(f"{program} fails", "\n".join(findings) or str(failure)) from failure


def fuzz_tests(build: Build) -> Iterator[Test]:
    for seeds in sorted(SEEDS.iterdir()):
        yield Test(f"fuzz/{seeds.name}", partial(run, build, seeds.name))


GROUPS = {"fuzz": fuzz_tests}
