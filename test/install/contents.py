"""What is installed beside the library, and that none of it needs the checkout."""

import os
import re
from pathlib import Path

from jobs import Failure, Site, run_command

from .copy import TOP, Copy, require


def commands_of(copy: Copy) -> list[str]:
    listed = run_command([copy.command, "--help"]).partition("Commands")[2].partition("\n\n")[0]
    commands = re.findall(r"^  (\w+)", listed, re.MULTILINE)
    if "run" not in commands:
        raise Failure("cistern --help does not list run", listed)
    return commands


def stands_alone(copy: Copy, site: Site) -> None:
    library = copy.path("libdir") / "libcistern.so"
    if not re.fullmatch(r"libcistern\.so\.\d+\.\d+\.\d+", library.resolve().name):
        raise Failure(f"the library is {library.resolve().name}, which has no version")
    if str(library.resolve()) not in run_command([copy.command, "run", "cat", "/proc/self/maps"]):
        raise Failure("the installed command does not preload the installed library")
    if "Argonne National Laboratory" not in (copy.path("docdir") / "ROMIO-COPYRIGHT").read_text():
        raise Failure("ROMIO-COPYRIGHT is not MPICH's notice")

    # A source file's name, as an assertion has it, is harmless; so is a prefix inside the checkout.
    trees = "|".join(re.escape(str(tree)) for tree in (TOP, copy.build, copy.configured("MPICH_SOURCE")))
    reference = re.compile(rf"(?<![\w/.}}])({trees})(?![\w.-])[\w/.-]*".encode())
    prefix = copy.configured("prefix").encode()
    for path in copy.root.rglob("*"):
        content = os.readlink(path).encode() if path.is_symlink() else path.read_bytes() if path.is_file() else b""
        for found in reference.finditer(content):
            if not found[0].endswith((b".c", b".h")) and not found[0].startswith(prefix):
                raise Failure(f"{path.name} refers to {found[0].decode()}")


def man_pages(copy: Copy, site: Site) -> None:
    require("groff")
    for command in ["", *commands_of(copy)]:
        words = command.split()
        page = copy.path("mandir") / "man1" / ("-".join(["cistern", *words]) + ".1")
        text = run_command(["groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=200n", page])
        if "warning:" in text:
            raise Failure(f"groff objects to {page.name}", text)
        said = re.sub(r"`|^Commands.*", "", run_command([copy.command, *words, "--help"]), flags=re.MULTILINE).split()
        if lost := {word for word in said if re.fullmatch(r"-*[a-z][a-z|-]*", word)} - set(text.split()):
            raise Failure(f"{page.name} lacks {' '.join(sorted(lost))}", text)


def completion(copy: Copy, site: Site) -> None:
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
              '_cistern "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"')
    for words, expected in [([""], commands_of(copy)), (["help", "ru"], ["run"]), (["run", "--poo"], ["--pool-size"]),
                            (["run", "--cache", ""], ["enable", "disable"]), (["run", "--stats", ""], []),
                            (["run", "--drain", "=", ""], ["close", "background", "lazy"])]:
        offered = run_command(["bash", "-c", script, copy.path("completiondir") / "cistern", copy.command, *words])
        if offered.split() != expected:
            raise Failure(f"after {words} the completion offers {offered.split()}, not {expected}")


def module(copy: Copy, site: Site) -> None:
    require("modulecmd")
    script = 'eval "$(modulecmd bash load cistern)"; echo "${PATH%%:*} ${PKG_CONFIG_PATH%%:*} ${MANPATH%%:*}"'
    found = run_command(["env", "-i", "PATH=/usr/bin:/bin", f"MODULEPATH={copy.path('modulefiledir').parent}",
                         "bash", "-c", script])
    for folder, file in zip(found.split(), ["cistern", "cistern.pc", "man1/cistern.1"], strict=True):
        if not Path(f"{copy.root}{folder}", file).exists():
            raise Failure(f"the module does not lead to {file}", found)


CHECKS = {"stands-alone": stands_alone, "man-pages": man_pages, "completion": completion, "module": module}
