"""Later opens of a file whose data is still in the tiers."""

import re
import threading
from concurrent.futures import Future, wait

from jobs import Result

from .scene import FULL_TIER, Scene, counted, eventually, expect, expect_equal, expect_text, scenario
from .steps import (CLOSE, KIB, MEND_PFS, MIB, NEW, OLD, SIZE, STALL_PFS, SYNC, alone, contents, load, opening,
                    patched, refused_opening, resize, save, shell, verify, write)

LAZY = ["lazy"]


@scenario("pfs", "loose", drain=LAZY)
def any_number_of_ranks_reads_it(scene: Scene) -> None:
    scene.job(save(OLD), ranks=4)
    result = scene.job(load(OLD), alone(1, load(OLD)), alone(2, load(OLD)), ranks=3)
    expect_equal(counted(result, "pfs_bytes_read"), [0, 0, 0])
    expect(all(counted(result, "tier_remote_bytes_read")[1:]), "one rank read it all without the other node")
    scene.expect_undrained(OLD)


@scenario(drain=LAZY)
def an_open_without_a_tier_drains_it(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.job(load(OLD), settings={"tier": "none"})
    scene.expect_drained(OLD)


@scenario(drain=LAZY)
def a_writer_with_drain_close_drains_it(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.job(alone(1, save(NEW[:KIB])), settings={"drain": "close"})
    scene.expect_drained(patched(OLD, 0, NEW[:KIB]))


@scenario(drain=LAZY)
def a_file_per_rank_is_read_from_another_node(scene: Scene) -> None:
    data = [contents(rank, 300 * KIB + rank) for rank in range(4)]
    scene.job([alone(rank, save(data[rank], f"file{rank}")) for rank in range(4)], ranks=4)
    result = scene.job([alone((rank + 1) % 4, load(data[rank], f"file{rank}")) for rank in range(4)], ranks=4)
    expect_equal(counted(result, "tier_remote_bytes_read"), [len(each) for each in data])
    expect_equal(counted(result, "pfs_bytes_read"), [0] * 4)


@scenario(drain=LAZY)
def a_holder_outside_the_job_is_named_with_the_cure(scene: Scene) -> None:
    scene.job(save(OLD), node=1)
    result = scene.job(refused_opening("read"), refused_opening("write"), node=0, warns="node2")
    refusals = re.findall("refused: .*", result.output)
    expect_equal(len(refusals), 4)
    for refusal in refusals:
        expect_text(refusal, "node2", "cistern flush")
    scene.expect_undrained(OLD)

    cure = re.findall(r"cistern: warning: .*(cistern flush [^`\n]*)", result.output)[0]
    scene.shell(cure, 1, settings={"tier": ""})
    scene.job(load(OLD), node=0)
    scene.expect_drained(OLD)


@scenario(drain=["background"])
def an_open_waits_for_a_drain_outside_the_job(scene: Scene) -> None:
    readers: list[Future[Result]] = []

    def start_reader() -> None:
        started = threading.Event()
        readers.append(scene.background.submit(scene.job, started.set, load(OLD), node=0))
        eventually(started.is_set, "the reader did not start")
        expect(not wait(readers, 1).done, "the reader did not wait")

    scene.job(STALL_PFS, save(OLD), start_reader, MEND_PFS, node=1)
    readers[0].result()


@scenario("pfs", "loose", drain=["background", "lazy"])
def it_can_be_overwritten_cut_and_extended(scene: Scene) -> None:
    patch, tail = NEW[:MIB + 5], NEW[-100 * KIB:]
    overwritten = patched(OLD, 500 * KIB, patch)
    cut = overwritten[:700 * KIB + 1]
    extended = patched(cut, SIZE + KIB, tail)  # what was cut must not show through the hole
    scene.job(save(OLD), alone(1, opening("write"), write(patch, 500 * KIB), CLOSE), load(overwritten), ranks=4)
    scene.job(alone(0, opening("write"), resize(len(cut)), verify(cut), CLOSE), load(cut))
    scene.job(opening("write"), write(tail, SIZE + KIB), verify(extended), CLOSE, load(extended), ranks=3)
    for node in (1, 0):
        scene.shell("cistern flush", node)
    scene.job(load(extended))
    scene.expect_drained(extended)


@scenario("pfs", "loose", drain=LAZY)
def one_node_cuts_what_another_has_spilled(scene: Scene) -> None:
    scene.set_tier("256K")
    cut = OLD[:300 * KIB]
    scene.job(alone(0, opening("write"), write(OLD), SYNC), alone(1, opening("write"), resize(len(cut)), CLOSE),
              alone(0, CLOSE), warns=FULL_TIER)
    scene.everywhere("cistern flush")
    eventually(lambda: scene.is_stored(cut), "the PFS has other bytes")
    expect_equal(scene.markers(), [])


@scenario(drain=LAZY)
def it_lies_over_what_the_pfs_has(scene: Scene) -> None:
    scene.store(OLD)
    mixed = patched(OLD, MIB - 7, NEW[:99])
    scene.job(load(OLD), opening("write"), write(NEW[:99], MIB - 7), CLOSE, load(mixed), alone(1, load(mixed)))
    expect(scene.is_stored(OLD), "the PFS was written")
    scene.everywhere("cistern flush")
    scene.job(load(mixed))
    scene.expect_drained(mixed)


@scenario("pfs", "loose", drain=["lazy"])
def a_reader_sees_what_another_node_drains_meanwhile(scene: Scene) -> None:
    """The reader's client of the PFS has cached the bytes from before the drain."""
    data = patched(OLD, 64 * KIB, NEW[:MIB])
    scene.store(OLD)
    scene.job(alone(1, opening("write"), write(NEW[:MIB], 64 * KIB), CLOSE),
              alone(0, opening("read"), shell("cat file >/dev/null")),
              lambda: scene.shell("cistern evict --all", 1), alone(0, verify(data), CLOSE))


@scenario("pfs", "loose", drain=["lazy"])
def a_marker_that_is_held_open_is_still_read_afresh(scene: Scene) -> None:
    held, changed = scene.notes / "held", scene.notes / "changed"
    scene.job(save(OLD))
    flush = scene.background.submit(scene.shell, f"""exec 3<$(echo .cistern-*); cat <&3; touch {held}
        until [ -e {changed} ]; do sleep 0.02; done; cistern flush""")
    eventually(held.exists, "the marker was not opened")
    scene.shell(f"cistern flush; touch {changed}", 1)
    flush.result()
    scene.expect_drained(OLD)


@scenario(drain=LAZY)
def a_write_after_two_opens_wrote_the_same_bytes_lasts(scene: Scene) -> None:
    last = contents("last")
    scene.job(alone(0, opening("write")), alone(1, opening("write")), alone(0, write(OLD)), alone(1, write(NEW)),
              alone(0, CLOSE), alone(1, CLOSE))
    expect_equal([part["bytes"] for part in scene.parts()], [SIZE, SIZE])
    scene.job(alone(0, save(last)), alone(1, load(last)), alone(0, load(last)))
    scene.everywhere("cistern flush")
    scene.expect_drained(last)
