"""Bytes that change on a node's disk."""

from .scene import Scene, counted, expect, expect_equal, expect_text, scenario
from .steps import CLOSE, MIB, contents, load, opening, patched, refused_read, save

LAZY = ["lazy"]
DATA = contents("damage", 8 * MIB)
BLOCK = 4096


def damage(scene: Scene, node: int, state: str) -> int:
    """Change one byte of a node's part. Gives the start of its block."""
    path, = (part["data"] for part in scene.parts([node]) if part["state"] == state and part["bytes"])
    return int(scene.shell(f"""python3 -c '
import os, sys
file = os.open(sys.argv[1], os.O_RDWR)
block = os.lseek(file, 0, os.SEEK_DATA) + 3 * {BLOCK}
os.pwrite(file, bytes([os.pread(file, 1, block + 9)[0] ^ 1]), block + 9)
print(block)' {path}""", node))


@scenario("local", "pfs", needs="HAVE_ISAL")
def a_damaged_copy_is_fetched_again(scene: Scene) -> None:
    scene.job(save(DATA))
    expect_equal(counted(scene.job(load(DATA)), "pfs_bytes_read"), [0])
    damage(scene, 0, "clean")
    expect(counted(scene.job(load(DATA), warns="damaged", may_be_silent=True), "pfs_bytes_read")[0], "it was served")
    expect_equal(counted(scene.job(load(DATA), load(DATA)), "pfs_bytes_read")[1], 0)


@scenario(drain=LAZY, needs="HAVE_ISAL")
def damaged_undrained_data_is_never_served_or_drained(scene: Scene) -> None:
    scene.job(save(DATA))
    block = damage(scene, 1, "dirty")
    named = f"bytes {block}-{block + BLOCK - 1}"
    scene.job(opening("read"), refused_read(block, 100), CLOSE, warns=named)
    expect_text(scene.refused("cistern flush", 1), "is damaged", named)
    expect_text(scene.refused_launch("recover"), f"{scene.folder}/file", named)
    expect_text(scene.launch("recover", "--accept-loss", "file"), named)
    scene.expect_drained(patched(DATA, block, bytes(BLOCK)))


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def damaged_undrained_data_is_rebuilt(scene: Scene) -> None:
    for kind in ("copy", "parity"):
        data = contents(kind, len(DATA))
        scene.job(save(data), ranks=4, settings={"redundancy": kind})
        damage(scene, 2, "dirty")
        scene.job(load(data), ranks=4, warns="reading it from its redundancy")
        expect_text(scene.refused("cistern evict --discard file", 2), "cistern recover")
        expect_text(scene.launch("recover"), "rebuilt from redundancy")
        scene.expect_drained(data)
        scene.job(load(data), ranks=4)


@scenario(drain=LAZY, needs="HAVE_ISAL")
def a_damaged_guard_is_not_believed(scene: Scene) -> None:
    scene.job(save(DATA), settings={"redundancy": "copy"})
    damage(scene, 0, "guard")
    scene.shell(f"rm -r {scene.disk}/*", 1)
    expect_text(scene.refused_launch("recover"), "cannot recover what node node2 held")
    expect_equal(len(scene.markers()), 1)


@scenario(drain=LAZY)
def a_vanished_part_is_rebuilt(scene: Scene) -> None:
    scene.job(save(DATA), settings={"redundancy": "copy"})
    path, = (part["data"] for part in scene.parts([1]) if part["state"] == "dirty")
    scene.shell(f"rm {path}", 1)
    scene.launch("recover")
    scene.expect_drained(DATA)


@scenario(drain=LAZY)
def a_damaged_catalogue_costs_no_part(scene: Scene) -> None:
    scene.job(save(DATA), settings={"redundancy": "copy"})
    scene.shell(f"cd {scene.disk}/*/*; rm -f catalogue.db-*; yes | head -c 8192 | dd of=catalogue.db conv=notrunc", 1)
    checksums = f"cksum {scene.disk}/*/*/*.part"
    before = scene.shell(checksums, 1)
    for command in ("flush", "evict --discard --all", "recover"):
        expect_text(scene.refused(f"cistern {command}", 1), "catalogue.db is damaged")
    expect_text(scene.refused_launch("recover"), "rebuilt what node node2")
    scene.expect_drained(DATA)

    scene.shell(f"rm {scene.disk}/*/*/catalogue.db; cistern recover; cistern evict --all", 1)
    expect_equal(scene.shell(checksums, 1), before)
