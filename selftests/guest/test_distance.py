# SPDX-License-Identifier: GPL-2.0-only
"""Refault distances, and which cgroup they are counted for."""
import sys

from lib import M, PAGE, module, near, note
from lib.box import LRUS, pages
from lib.harness import test


def histogram(cgroup):
    rows = [row for row in module.table("distance", cgroup.name) if row["refaults"]]
    assert all((row["high"] + 1 - row["low"]) * 8 <= max(row["low"], 8) for row in rows), rows
    total = sum(row["refaults"] for row in rows)
    assert total == module.counters(cgroup.name, "own")["refault_file"] > 0
    return max(rows, key=lambda row: row["refaults"]), rows, total


@test(lru=LRUS, size=(20, 40))
def loop_lands_at_its_shortfall(box, lru, size):
    cgroup = box.cgroup(16 * M)
    held = box.hold(cgroup, dict(file=box.file(size * M, sparse=True)), cpu=0)
    held.work(4 * pages(size * M))
    shortfall = pages(size * M) - cgroup.stat()["file"] // PAGE

    peak, rows, total = histogram(cgroup)
    width = peak["high"] + 1 - peak["low"]
    close = sum(row["refaults"] for row in rows
                if row["low"] - width <= shortfall <= row["high"] + width)
    note(f"short by {shortfall} pages; peak at {peak['low']}-{peak['high']}; "
         f"{close / total:.1%} within a bucket")
    assert close >= 0.95 * total, rows


@test(lru=LRUS)
def quiet_sibling_shows_zero(box, lru):
    parent = box.cgroup()
    busy, quiet = box.cgroup(6 * M, parent), box.cgroup(16 * M, parent)
    quiet.work(3 * pages(2 * M), dict(file=box.file(2 * M)))
    busy.work(10000, dict(file=box.file(12 * M, sparse=True)))

    counts = module.counters(quiet.name)
    del counts["nonresident_age"]
    assert not any(counts.values()), counts
    assert not module.table("distance", quiet.name)
    refaults = module.counters(busy.name, "own")["refault_file"]
    assert refaults > 5000
    assert module.counters(parent.name)["refault_file"] == refaults
    assert module.counters(parent.name, "own")["refault_file"] == 0


@test()
def removed_cgroup_leaves_its_counts(box):
    parent = box.cgroup()
    child = box.cgroup(6 * M, parent)
    child.work(10000, dict(file=box.file(12 * M, sparse=True)))
    refaults = module.counters(child.name)["refault_file"]
    child.remove()

    assert not module.table("lruvecs", child.name)
    assert module.counters(parent.name, "own")["refault_file"] == refaults > 0
    assert histogram(parent)[2] == refaults


@test()
def endless_nesting_counts_on_an_ancestor(box):
    chain = [box.cgroup(6 * M)]
    while len(chain) < 40:
        chain.append(box.cgroup(parent=chain[-1], name="n"))
    missed = module.health()["missed"]
    # MGLRU leaves a refault out of memory.stat if the page comes back on another node.
    chain[-1].work(6000, dict(file=box.file(12 * M, sparse=True)), cpu=0)

    assert not module.table("lruvecs", chain[32].name) and module.health()["missed"] > missed
    assert module.counters(chain[31].name, "own")["refault_file"] == \
        chain[0].stat()["workingset_refault_file"] > 0


@test()
def mapped_kernel_memory_is_activated(box):
    """An io_uring ring is charged as kernel memory, yet a second unmap activates it."""
    box.lru("classic")
    cgroup = box.cgroup()
    cgroup.run([sys.executable, "-S", "-c", RING])
    assert module.health()["lruvecs"] == len(module.table("balance"))
    near("nonresident age", module.counters(cgroup.name)["nonresident_age"],
         sum(node["nonresident_age"] for node in module.witness(cgroup.name).values()), 0, of=1)


RING = """
import ctypes, mmap
libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
ring = libc.syscall(425, 64, ctypes.create_string_buffer(120))
for _ in range(4):
    view = libc.mmap(None, 4096, mmap.PROT_READ, mmap.MAP_SHARED, ring, 0)
    ctypes.string_at(view, 1)
    libc.munmap(ctypes.c_void_p(view), 4096)
"""
