# SPDX-License-Identifier: GPL-2.0-only
"""Aging of resident pages, and wstrack idle."""
import contextlib
import json
import re
import signal
import subprocess
from pathlib import Path

from lib import G, K, M, PAGE, eventually, minus, module, near, note
from lib.box import LRUS, Cgroup, cpu_of, drop_caches, free_on, nodes, pages
from lib.harness import test

ALL, HOT = 80 * M, 12 * M


@contextlib.contextmanager
def window(box, cgroup, subcommand=("idle",)):
    """Let the command watch while the body runs. Its report then fills the yielded dict."""
    report = {}
    process = box.spawn([module.TOOL, *subcommand, cgroup.name, "--json", "--over", "1h"],
                        stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    line = process.stderr.readline()
    assert "watching" in line, line
    yield report
    process.send_signal(signal.SIGINT)
    report.update(json.loads(process.communicate()[0]))
    assert not [text for text in report["notes"] if "missed" in text], report


def one_set(box, by, size, **more):
    if by in ("store", "huge"):
        return dict(size=size, by=by, fill=2, **more)
    return dict(file=box.file(size, sparse=True), by=by, fill=2, **more)


def refaults(cgroup):
    counts = module.counters(cgroup.name)
    return counts["refault_file"] + counts["refault_anon"]


def outside_its_main_node(cgroup):
    anon, file = (re.findall(r"=(\d+)", line) for line in
                  (cgroup.path / "memory.numa_stat").read_text().splitlines()[:2])
    per_node = [int(one) + int(other) for one, other in zip(anon, file)]
    return sum(per_node) - max(per_node)


def lower_limit(cgroup, limit):
    """Go down by memory.high, as the report says. Writing memory.max at once can kill."""
    cgroup.lower_high(limit)
    cgroup.write("memory.max", limit)


def fill(box, cgroup, by, spread):
    """Give the cgroup ALL, and return the workload with the hot set. Some may be on another node.

    No node may fill up. Its kswapd would evict the hot set, which is the oldest memory, and no
    limit is advised for a cgroup that refaults for want of room.
    """
    drop_caches()
    by_room = sorted(nodes(), key=free_on)
    apart = ALL // 4 if spread else 0
    held = box.hold(cgroup, one_set(box, by, ALL - apart, hot=HOT), cpu=cpu_of(by_room[-1]))
    if apart:
        box.hold(cgroup, one_set(box, by, apart), cpu=cpu_of(by_room[0]))
    return held


def is_usual(lru, by, calm):
    return (lru, by, calm) in {("classic", "read", True), ("mglru", "mmap-readahead", False),
                               ("classic", "store", False), ("mglru", "store", True)}


@test(is_usual, lru=LRUS, by=("read", "mmap-readahead", "store"), calm=(True, False))
def finds_the_hot_set(box, lru, by, calm):
    if by == "store":
        box.swap("zram")
    cgroup = box.cgroup(swap="max")
    held = fill(box, cgroup, by, spread=calm)
    with window(box, cgroup) as report:
        for _ in range(1 if calm else 4):
            held.work(pages(HOT))
            if not calm:
                cgroup.reclaim(HOT // 3)
        held.work(0 if calm else pages(HOT))
    near("used", report["used_bytes"], HOT, 0.05)
    near("used and idle", report["used_bytes"] + report["idle_bytes"],
         cgroup.stat()["anon"] + cgroup.stat()["file"], 0.02)
    assert report["anon" if by == "store" else "file"]["used_bytes"] > 0.95 * HOT
    assert not module.health()["aging"]

    before, advice = refaults(cgroup), report["advised_limit_bytes"]
    assert advice and advice < 1.5 * HOT, report["notes"]
    warned = any("NUMA" in text for text in report["notes"])
    at_risk = outside_its_main_node(cgroup) if lru == "mglru" else 0
    assert at_risk > M if warned else at_risk < 8 * M, (at_risk, report)
    if warned:
        cgroup.reclaim(cgroup.usage())
    assert any("memory.high" in text for text in report["notes"]) == (by == "store"), report
    lower_limit(cgroup, advice)
    # The kernel activates a refaulting page by the list sizes that it last flushed. If flushing
    # were left to its timer, the number of rounds would depend on the machine's speed.
    so_far = []
    for _ in range(8):
        held.work_in_steps(pages(HOT), pages(HOT) // 8, cgroup.refresh)
        so_far.append(refaults(cgroup) - before)
    settling = so_far[-1]
    note(f"at {advice // M}M, hot sets refaulted after each round: " +
         " ".join(f"{count / pages(HOT):.2f}" for count in so_far))
    # The hot set is the oldest memory, so lowering the limit evicts it, and it refaults once.
    # That refault distance spans all the idle memory, so the classic LRU may leave the pages
    # inactive and evict them again. On one node, their second refault activates them. But the
    # kernel compares the distance with the active list of the page's own node. If the idle pages
    # are all on another node, that list is empty, and the hot set keeps refaulting until reclaim
    # has drained the other node. With that placement forced, 6.1 takes four rounds.
    assert settling < 5 * pages(HOT)
    held.work(10 * pages(HOT))
    near("refaults once settled", refaults(cgroup) - before - settling, 0, 0.01, of=10 * pages(HOT))


@test(by=("read", "mmap", "store"), usual=lambda by: by == "mmap")
def scattered_pages_count_alike(box, by):
    cgroup = box.cgroup()
    held = box.hold(cgroup, one_set(box, by, 60 * M, hot=60 * M // 6, stride=6))
    with window(box, cgroup) as report:
        held.work(pages(10 * M))
    near("used", report["used_bytes"], 10 * M, 0.05)


@test(by=("readahead", "mmap-readahead", "write"))
def new_pages_count_if_used(box, by):
    """Pages that readahead brings in are not yet used. 8M is the default readahead of 7.3."""
    box.set(box.readahead_knob("ext4"), 8192)
    cgroup = box.cgroup()
    held = box.hold(cgroup, dict(file=box.file(64 * M, sparse=True), by=by, hot=8 * M))
    with window(box, cgroup) as report:
        held.work(pages(8 * M))
    assert by == "write" or cgroup.stat()["file"] > 10 * M
    near("used", report["file"]["used_bytes"], 8 * M, 0.05)


@test()
def kinds_and_tiers(box):
    box.set("/sys/kernel/mm/transparent_hugepage/enabled", "madvise")
    cgroup = box.cgroup()
    held = box.hold(cgroup, one_set(box, "huge", 16 * M, hot=4 * M),
                    one_set(box, "exec", 12 * M, hot=4 * M), one_set(box, "read", 8 * M, hot=4 * M))
    assert cgroup.stat()["anon_thp"] == 16 * M
    with window(box, cgroup) as report:
        held.work(3 * 3 * pages(4 * M))
        module.age()
        rows = [row for row in module.table("lru_gen", cgroup.name) if row["lru"] == "aging"]
    for kind, idle in (("anon", 12 * M), ("text", 8 * M), ("file", 4 * M)):
        near(f"{kind} used", report[kind]["used_bytes"], 4 * M, 0.05)
        near(f"{kind} idle", report[kind]["idle_bytes"], idle, 0.05)
    near("read three times", sum(row["resident_2"] for row in rows), pages(4 * M), 0.02)
    near("resident", sum(row[f"resident_{tier}"] for row in rows for tier in range(4)),
         pages(36 * M), 0.02)


def used_since(cgroup, number):
    return PAGE * sum(row["anon"] + row["file"] + row["text"]
                      for row in module.table("idle", cgroup.name) if row["pass"] > number)


@test(lru=LRUS)
def reclaim_and_we_both_see_a_use(box, lru):
    """Aging and reclaim share the accessed bit, and neither may hide a use from the other.

    The pages that reclaim would take first are used once more, before one of the two looks.
    """
    def hot_pages_evicted(first_to_look):
        cgroup = box.cgroup(swap="max")
        held = box.hold(cgroup, one_set(box, "store", 32 * M, hot=12 * M), cpu=0)
        Path(f"/proc/{held.process.pid}/clear_refs").write_text("1")
        # MGLRU can tell pages apart only once they are in its oldest generation.
        cgroup.reclaim(256 * K)
        held.work(pages(M))
        with open(module.VIEWS / "idle"):
            start, before = first_to_look and module.age(), module.stats()
            held.work(pages(12 * M))
            if first_to_look == "we":
                module.age()
            out = refaults(cgroup)
            cgroup.reclaim(12 * M)
            used = first_to_look and module.age() and used_since(cgroup, start)
        held.work(pages(12 * M))
        out = refaults(cgroup) - out
        # Three workloads may not fit on the node. The last one's hot pages would then be on
        # another node, where reclaim finds no cold ones to take in their place.
        held.stop()
        if first_to_look:
            near("used", used + out * PAGE, 12 * M, 0.05)
        if first_to_look == "reclaim":
            assert minus(module.stats(), before)["aging_harvested"] > 0.8 * pages(12 * M)
        return out

    box.swap("zram")
    alone, *beside = map(hot_pages_evicted, (None, "we", "reclaim"))
    note(f"hot pages evicted: {alone} without aging, {beside} with it")
    assert alone < pages(8 * M) and max(beside) <= alone + 0.02 * pages(12 * M)


def smaps_referenced(pid):
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) << 10 for line in lines if line.startswith("Referenced"))


@test()
def bits_are_back_when_it_stops(box):
    held = box.hold(box.cgroup(), one_set(box, "store", 8 * M))
    with module.borrow_aging():
        pass
    assert smaps_referenced(held.process.pid) >= 8 * M


def passes(count):
    target = module.health()["aging_passes"] + count
    eventually(lambda: module.health()["aging_passes"] >= target, "passes")


def periodically(box, percent=100):
    box.set(module.SYSFS / "parameters/aging_interval_ms", 100)
    box.set(module.SYSFS / "parameters/aging_cpu_percent", percent)
    box.set(module.SYSFS / "parameters/aging", 1)
    passes(2)


@test(timed=True)
def filter_loses_no_use(box):
    """The filter skips cold page tables, and still every use is found in the end.

    The process moves to another cgroup meanwhile. Its pages stay charged to the first.
    """
    cgroup = box.cgroup()
    held = box.hold(cgroup, one_set(box, "store", 64 * M, hot=8 * M, stride=8))
    periodically(box)
    passes(3)
    box.cgroup().write("cgroup.procs", held.process.pid)
    before = module.stats()
    held.work(pages(8 * M))
    passes(10)
    near("used", used_since(cgroup, before["aging_passes"]), 8 * M, 0.05)
    change = minus(module.stats(), before)
    assert change["aging_filtered"] > 4 * pages(64 * M) and change["aging_asleep"], change


@test(timed=True)
def large_cgroup_starves_no_other(box):
    large, small = box.cgroup(), box.cgroup()
    box.hold(large, dict(file=box.file(16 * G, sparse=True), by="mmap", stride=PAGE // 8, fill=1))
    box.hold(small, one_set(box, "store", M))
    periodically(box, percent=5)
    passes(3)
    ours, theirs = ({row["pass"] for row in module.table("idle", cgroup.name)}
                    for cgroup in (small, large))
    note(f"generations: {len(ours)} of the small one, {len(theirs)} of the large")
    assert len(ours) >= 4 and len(theirs) < len(ours)


@test()
def ends_with_a_killed_command(box):
    before = module.health()["bytes"]
    process = box.spawn([module.TOOL, "idle"], stderr=subprocess.PIPE)
    assert "watching for 60 s" in process.stderr.readline()
    assert module.health()["aging"] and module.health()["bytes"] > before
    process.kill()
    process.wait()
    assert not module.health()["aging"] and not module.table("idle")


@test()
def stale_cache_beside_thrashing(box):
    hoarder, busy, victim = box.cgroup(), box.cgroup(), box.cgroup(4 * M)
    hoarder.work(0, one_set(box, "readahead", 24 * M))
    workers = [box.hold(busy, one_set(box, "readahead", 24 * M)),
               box.hold(victim, one_set(box, "read", 8 * M))]
    with window(box, Cgroup("/"), ("report", "--idle")) as report:
        for held in workers:
            held.work(pages(24 * M))
    assert [(finding["kind"], finding["cgroup"]) for finding in report["findings"]] == \
        [("shortage", victim.name), ("stale_cache", hoarder.name)], report["findings"]
    near("idle", report["findings"][1]["idle_bytes"], 24 * M, 0.05)
    assert report["idle"]["idle_bytes"] >= 24 * M
