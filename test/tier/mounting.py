"""A scene's folder, shown through `cistern mount` on one node or on all."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

from jobs import Failure, Skip, assignments, stop, warnings_in

from .scene import Scene, eventually, expect

FUSE_MAGIC = "65735546\n"
SECONDS = 240  # for the life of a mount


def require(*commands: str) -> None:
    if missing := [command for command in commands if not shutil.which(command)]:
        raise Skip(f"{' and '.join(missing)} is not installed")


def python(code: str) -> str:
    return f"python3 -c {shlex.quote(code)}"


class Mount:
    def __init__(self, scene: Scene) -> None:
        require("fusermount3")
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            raise Skip("a mount needs /dev/fuse")
        self.scene = scene
        self.point = f"{scene.disk}/mount"
        self.log, self.statistics = scene.notes / "mount.log", scene.notes / "mount.jsonl"
        self.statistics.write_text("")
        scene.everywhere(f"mkdir {self.point} 2>/dev/null || true")
        launcher = scene.site.nodes[0] if len(scene.nodes) == 1 else [*scene.site.launcher, "-n", str(len(scene.nodes))]
        variables = assignments(scene.variables({"stats": str(self.statistics)}))
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*launcher, "timeout", "--foreground", "--signal=KILL", str(SECONDS), "env", *variables,
                 "sh", "-c", 'echo $$ >"$0" && exec "$@"', f"{scene.disk}/mount.pid",
                 str(scene.programs.cistern), "mount", scene.folder, self.point],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)

    def await_start(self) -> None:
        def is_up(node: int) -> bool:
            expect(self.process.poll() is None, "the mount did not start", self.log.read_text())
            return self.scene.shell(f"stat --file-system --format=%t {self.point} || true", node) == FUSE_MAGIC

        for node in self.scene.nodes:
            eventually(lambda: is_up(node), "the mount did not start")

    def shell(self, command: str, node: int = 0) -> str:
        """Run a command in the mount. $SLOW is the folder beneath."""
        return self.scene.shell(f"SLOW={self.scene.folder}; cd {self.point}; {command}", node)

    def put(self, data: bytes, name: str = "file", node: int = 0) -> None:
        self.shell(f"cat {self.scene.file_of(data)} >{name}", node)

    def expect_holds(self, data: bytes, name: str = "file", node: int = 0) -> None:
        self.shell(f"[ $(stat --format=%s {name}) = {len(data)} ]; cmp {self.scene.file_of(data)} {name}", node)

    def counted(self, name: str) -> int:
        """One statistic, summed over the files that have been closed since it was last asked."""
        self.scene.everywhere("sleep 0.1")  # the kernel tells of a last close in the background
        lines: list[dict[str, Any]] = [json.loads(line) for line in self.statistics.read_text().splitlines()]
        self.statistics.write_text("")
        return sum(line[name] for line in lines)

    def signal(self, name: str, node: int = 0) -> None:
        self.scene.shell(f"kill -{name} $(cat {self.scene.disk}/mount.pid)", node)

    def kill(self) -> None:
        self.signal("KILL")
        self.process.wait(30)

    def await_end(self, warns: str | None = None) -> None:
        try:
            status = self.process.wait(30)
        except subprocess.TimeoutExpired:
            raise Failure("the mount did not end", self.log.read_text()) from None
        output = self.log.read_text()
        expect(status == 0, f"the mount ended with status {status}", output)
        expect(all(warns and warns in line for line in warnings_in(output)), "an unexpected warning", output)
        expect(self.point not in self.scene.everywhere("cat /proc/self/mounts"), "it is still mounted")


@contextlib.contextmanager
def mounted(scene: Scene, warns: str | None = None) -> Iterator[Mount]:
    """It is unmounted afterwards, and must end well, unless the scenario has ended it."""
    mount = Mount(scene)
    scene.cleanup.callback(scene.everywhere, f"fusermount3 -u -z -q {mount.point} || true")
    try:
        mount.await_start()
        yield mount
        if mount.process.poll() is None:
            if scene.site.nodes == [[]]:  # a namespace that was made meanwhile would keep it mounted
                mount.signal("INT")
            else:
                scene.everywhere(f"fusermount3 -u {mount.point}")
            mount.await_end(warns)
    except Failure as failure:
        log = mount.log.read_text()
        raise Failure(str(failure), "" if log == failure.output else log) from failure
    finally:
        if mount.process.poll() is None:
            stop(mount.process)
