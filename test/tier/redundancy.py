"""Nodes that are lost with undrained data, and what `cistern recover` makes of it."""

import json
from typing import Any

from jobs import Failure

from .scene import Scene, eventually, expect, expect_equal, expect_text, scenario
from .steps import (CLOSE, DIE, KIB, MIB, STALL_PFS, SYNC, alone, contents, delete, load, opening, patched,
                    refused_opening, resize, save, write)

LAZY = ["lazy"]
SIZE = 8 * MIB + 54321  # so that each of four nodes holds some
OLD, NEW = contents("old", SIZE), contents("new", SIZE)


def marker(scene: Scene) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(scene.shell("cat .cistern-*"))
    return found


def protections(scene: Scene) -> set[str]:
    return {holder["protection"] for holder in marker(scene)["holders"]}


def bytes_held(scene: Scene, state: str) -> int:
    return sum(part["bytes"] for part in scene.parts() if part["state"] == state)


def wipe(scene: Scene, *nodes: int) -> None:
    for node in nodes:
        expect(any(part["state"] == "dirty" and part["bytes"] for part in scene.parts([node])), "it holds nothing")
        scene.shell(f"rm -r {scene.disk}/*", node)


def expect_recovered(scene: Scene, data: bytes, *texts: str) -> None:
    expect_text(scene.launch("recover"), *texts)
    scene.expect_drained(data)
    expect(scene.states() <= {"clean", "stale"}, "a guard or a dirty part is left")


def lose_each_node(scene: Scene, kind: str, protection: str, source: str, most_room: float) -> None:
    scene.settings["redundancy"] = kind
    for node in scene.nodes:
        data = contents(node, SIZE)
        scene.job(delete() if node else [], save(data), ranks=4)
        expect_equal(protections(scene), {protection})
        expect(0 < bytes_held(scene, "guard") <= most_room * SIZE, "the guards take too much room, or none")
        wipe(scene, node)
        expect_recovered(scene, data, f"rebuilt what node node{node + 1} held of {scene.folder}/file from {source}")


@scenario("wide", drain=LAZY)
def a_copy_survives_the_loss_of_any_node(scene: Scene) -> None:
    lose_each_node(scene, "copy", "copies", "a copy", most_room=1)


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def parity_survives_the_loss_of_any_node(scene: Scene) -> None:
    lose_each_node(scene, "parity", "parity", "parity", most_room=0.5)


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def two_losses_can_be_survived(scene: Scene) -> None:
    for kind, protection, victims in (("copy", "copies", (1, 2)), ("parity", "parity", (0, 2))):
        data = contents(kind, SIZE)
        scene.job(save(data), ranks=4, settings={"redundancy": kind, "redundancy_losses": "2"})
        expect_equal(protections(scene), {protection})
        wipe(scene, *victims)
        expect_recovered(scene, data)


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def one_loss_too_many_is_named(scene: Scene) -> None:
    scene.job(save(OLD), ranks=4, settings={"redundancy": "parity"})
    wipe(scene, 1, 3)
    expect_text(scene.refused_launch("recover"), f"cannot recover what node node2 held of {scene.folder}/file, in",
                "node4", "--accept-loss")
    scene.job(refused_opening("read"), ranks=4, warns="cistern recover")
    expect_text(scene.launch("recover", "--accept-loss", "file"), "gave up")
    expect_equal(scene.markers(), [])


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def parity_works_after_the_others_have_drained(scene: Scene) -> None:
    scene.job(save(OLD), ranks=4, settings={"redundancy": "parity"})
    wipe(scene, 3)
    for node in range(3):
        scene.shell("cistern flush; cistern evict --all || true", node)
    expect_equal(scene.states(), {"guard"})
    expect_recovered(scene, OLD, "from parity")


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def a_node_of_another_name_can_take_a_lost_one_s_place(scene: Scene) -> None:
    scene.on_nodes(0, 1, 2).job(save(OLD), ranks=3, settings={"redundancy": "parity"})
    expect_equal(protections(scene), {"parity"})
    expect_text(scene.on_nodes(0, 1, 3).launch("recover"), "rebuilt what node node3")
    scene.expect_drained(OLD)

    # The lost node comes back. What it has is never written over a later version.
    scene.on_nodes(0, 1).job(save(NEW), settings={"drain": "close"})
    expect_text(scene.refused("cistern flush", 2), "evict --discard")
    scene.expect_drained(NEW)


@scenario("wide", drain=LAZY, needs="HAVE_ISAL")
def a_file_with_parity_can_be_rewritten(scene: Scene) -> None:
    scene.settings["redundancy"] = "parity"
    patch = contents("patch", 6 * MIB)
    scene.job(save(OLD), opening("write"), write(patch, 99), CLOSE, ranks=4)
    wipe(scene, 1)
    expect_recovered(scene, patched(OLD, 99, patch))


@scenario("pfs", "loose", drain=LAZY, needs="HAVE_ISAL")
def what_was_synced_survives_a_node_and_its_job(scene: Scene) -> None:
    scene.settings["redundancy"] = "parity"
    patch = contents("patch", 300 * KIB)
    scene.job(opening("write"), write(OLD), SYNC, write(patch, 7 * MIB), SYNC, DIE, ranks=4, ends_badly=True)
    wipe(scene, 1)
    scene.job(refused_opening("read"), warns="cistern recover")
    expect_recovered(scene, patched(OLD, 7 * MIB, patch), "from a copy")


@scenario(drain=LAZY)
def copies_follow_overwrites_and_cuts_by_other_nodes(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    scene.job(save(OLD))
    scene.job(alone(0, opening("write"), write(NEW), resize(6 * MIB + 5), CLOSE))
    wipe(scene, 1)
    expect_recovered(scene, NEW[:6 * MIB + 5])


@scenario(drain=LAZY)
def one_rank_s_own_file_has_a_copy(scene: Scene) -> None:
    scene.job(alone(1, save(OLD)), settings={"redundancy": "copy"})
    wipe(scene, 1)
    expect_recovered(scene, OLD, "from a copy")


@scenario(drain=LAZY)
def data_without_redundancy_is_drained_before_a_redundant_write(scene: Scene) -> None:
    scene.job(save(OLD))
    scene.job(opening("write"), write(NEW[:5 * MIB]), CLOSE, settings={"redundancy": "copy"})
    wipe(scene, 1)
    expect_recovered(scene, patched(OLD, 0, NEW[:5 * MIB]))


@scenario(drain=LAZY)
def asynchronous_copies_come_soon_after_a_sync(scene: Scene) -> None:
    scene.settings |= {"redundancy": "copy", "redundancy_async": "enable"}
    scene.job(opening("write"), write(OLD), SYNC,
              lambda: eventually(lambda: bytes_held(scene, "guard") == SIZE, "no copies are made"), write(NEW), CLOSE)
    wipe(scene, 0)
    expect_recovered(scene, NEW)


@scenario(drain=LAZY)
def an_unfinished_copy_is_never_taken_for_whole(scene: Scene) -> None:
    scene.job(save(OLD), settings={"redundancy": "copy"})
    scene.job(opening("write"), write(NEW), SYNC, DIE, ends_badly=True,
              settings={"redundancy": "copy", "redundancy_async": "enable"})
    wipe(scene, 1)
    try:
        expect_recovered(scene, NEW)  # the copies may have won the race with the kill
    except Failure as failure:
        expect_text(failure.output, "cannot recover what node node2 held")
        expect_equal(len(scene.markers()), 1)


@scenario(drain=["background"])
def guards_go_after_the_drain(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    scene.job(opening("write"), write(OLD), SYNC, lambda: expect_equal(bytes_held(scene, "guard"), SIZE), CLOSE)
    scene.expect_drained(OLD)
    expect_equal(scene.states(), {"clean"})


@scenario(drain=["background"])
def a_node_lost_in_the_middle_of_a_drain_is_rebuilt(scene: Scene) -> None:
    scene.job(STALL_PFS, save(OLD), DIE, ends_badly=True, settings={"redundancy": "copy"})
    wipe(scene, 0)
    expect_recovered(scene, OLD)


@scenario(drain=LAZY)
def guards_stay_until_they_are_spent(scene: Scene) -> None:
    scene.settings["redundancy"] = "copy"
    scene.set_tier("32M")
    scene.job(save(OLD), save(OLD, "other"), delete("other"))
    expect_equal(bytes_held(scene, "guard"), SIZE)
    expect_text(scene.refused("cistern evict --discard --all", 0), "guards data that another node has not drained")
    wipe(scene, 1)
    expect_recovered(scene, OLD)
    scene.job(save(NEW))
    scene.launch("evict", "--all")
    scene.expect_drained(NEW)
    expect_equal(scene.parts(), [])


@scenario(drain=LAZY)
def the_pfs_protects_what_no_node_has_room_for(scene: Scene) -> None:
    scene.set_tier("6M")
    scene.settings["redundancy"] = "copy"
    scene.job(opening("write"), write(OLD), SYNC, write(NEW), CLOSE, warns="goes to the PFS")
    node = next(holder["node"] for holder in marker(scene)["holders"] if holder["protection"] == "pfs")
    wipe(scene, int(node.removeprefix("node")) - 1)
    expect_recovered(scene, NEW, f"the PFS has what node {node} held")


@scenario("local", "pfs", drain=LAZY)
def too_few_nodes_drain_at_close(scene: Scene) -> None:
    scene.job(save(OLD), warns="draining at close", settings={"redundancy": "copy", "redundancy_losses": "2"})
    scene.expect_drained(OLD)


@scenario(drain=LAZY)
def a_loss_without_redundancy_is_named_by_its_bytes(scene: Scene) -> None:
    data = OLD[:8 * MIB]
    scene.job(alone(0, opening("write"), write(data[:MIB]), write(data[3 * MIB:], 3 * MIB), CLOSE),
              alone(1, opening("write"), write(data[MIB:3 * MIB], MIB), CLOSE))
    wipe(scene, 1)
    expect_text(scene.refused_launch("recover"), f"{scene.folder}/file, in bytes {MIB}-{3 * MIB - 1}, {8 * MIB} and on")
    expect_text(scene.refused_launch("recover", "."), "cannot recover")  # only the marker tells of it now
    scene.launch("recover", "--accept-loss", ".")
    scene.expect_drained(patched(data, MIB, bytes(2 * MIB)))


@scenario("wide", drain=LAZY)
def recover_leaves_a_running_job_alone(scene: Scene) -> None:
    def recover_on_fewer_nodes() -> None:
        expect_text(scene.on_nodes(0, 1).refused_launch("recover"), "a job is still writing")

    scene.job(opening("write"), write(OLD), SYNC, recover_on_fewer_nodes, write(NEW), CLOSE, load(NEW), ranks=4,
              settings={"redundancy": "copy"})
    expect_recovered(scene, NEW)
