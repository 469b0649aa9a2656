"""One installed copy, which all the tests share."""

import functools
import shlex
import shutil
import tempfile
import threading
from pathlib import Path

from jobs import Job, Result, Site, Skip, run_command

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
RANKS = 2
SECONDS = 60


def require(*commands: str) -> None:
    for command in commands:
        if not shutil.which(command):
            raise Skip(f"{command} is not installed")


class Copy:
    """It is staged with DESTDIR in a temporary folder, when first used."""

    def __init__(self, build: Path, environment: dict[str, str], has_hdf5: bool) -> None:
        self.build, self.environment, self.has_hdf5 = build, environment, has_hdf5
        self._lock = threading.RLock()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def configured(self, name: str) -> str:
        """The value of a variable of the Makefile."""
        return run_command(["env", "MAKEFLAGS=", "make", "-s", "--no-print-directory", "-C", self.build,
                            "-o", "Makefile", f"--eval=show: ; @echo $({name})", "show"]).strip()

    @property
    def root(self) -> Path:
        with self._lock:
            if not self._folder:
                folder = tempfile.TemporaryDirectory(prefix="cistern-install-")
                run_command(["env", "MAKEFLAGS=", "make", "-C", self.build, "install-strip",
                             f"DESTDIR={folder.name}/root"], 4 * SECONDS)
                self._folder = folder
        return Path(self._folder.name, "root")

    @functools.cache
    def path(self, name: str) -> Path:
        """Where a folder such as bindir has been staged."""
        return Path(f"{self.root}{self.configured(name)}")

    @property
    def command(self) -> Path:
        return self.path("bindir") / "cistern"

    @property
    def examples(self) -> Path:
        return self.path("docdir") / "examples"

    @property
    def pkg_config(self) -> list[str]:
        return ["pkg-config", f"--with-path={self.path('pkgconfigdir')}",
                f"--define-variable=libdir={self.path('libdir')}"]

    @property
    def link_flags(self) -> list[str]:
        return shlex.split(run_command([*self.pkg_config, "--libs", "cistern"]))

    def compiled(self, name: str, *command: object) -> Path:
        """The output of a compiler's command."""
        path = self.root.parent / name
        with self._lock:
            if not path.exists():
                run_command([*command, "-o", path])
        return path

    def run(self, site: Site, folder: str, command: list[object], **environment: str) -> Result:
        return site.run_in(folder, Job(command, RANKS, self.environment | environment, SECONDS))
