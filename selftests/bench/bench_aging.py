#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What aging costs and disturbs. Run it under scripts/vm --icount --no-load --memory 1G."""
import sys
import time
from pathlib import Path

from lib import G, M, PAGE, minus, module, run
from lib.box import LRUS, Box, meminfo, pages

DAMON = Path("/sys/kernel/mm/damon/admin/kdamonds")
PER_SECOND = 3e9


def instructions(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])


def ager():
    return instructions(run("pgrep", "-x", "wstrack_aging").stdout.strip())


def cost(box):
    box.load("aging=1")
    interval = int((module.SYSFS / "parameters/aging_interval_ms").read_text()) / 1000
    size = 768 * M
    held = box.hold(box.cgroup(), dict(size=size, fill=1))
    for name, accesses in (("all in use", pages(size)), ("none in use", 0)):
        module.age()
        held.work(accesses)
        before = ager()
        module.age()
        spent = ager() - before
        print(f"a full pass, {name}: {spent / pages(size):.0f} instructions per mapped page, "
              f"{spent * 16 * G / size / interval / PER_SECOND:.2%} of a CPU per 16 GiB")
    held = module.health()["bytes"]
    box.set(module.SYSFS / "parameters/aging", 0)
    held -= module.health()["bytes"]
    print(f"memory: {held} bytes, {held / meminfo('MemTotal'):.3%} of RAM")


def hits(box):
    box.load("hook=auto")
    held = box.hold(box.cgroup(), dict(file=box.file(32 * M, sparse=True), fill=8))
    without = held.work(20000)
    with module.borrow_aging():
        held.work(8 * pages(32 * M))
        print(f"a cached read: {(held.work(20000) - without) / 20000:+.0f} instructions")


def misses(box):
    box.load("hook=auto")
    count = 4 * pages(32 * M)
    for lru in LRUS:
        with Box(box.top) as inner:
            inner.lru(lru)
            held = inner.hold(inner.cgroup(16 * M), dict(file=inner.file(32 * M, sparse=True),
                                                         fill=4))
            without = held.work(count)
            with module.borrow_aging():
                held.work(count)
                print(f"a read that misses, {lru}: {(held.work(count) - without) / count:+.0f} "
                      f"instructions, on top of {without / count:.0f}")


def filters(box):
    box.load("aging=1", "aging_interval_ms=500")
    held = box.hold(box.cgroup(), dict(file=box.file(8 * G, sparse=True), by="mmap",
                                       stride=PAGE // 8, fill=1))
    hot = box.hold(box.cgroup(), dict(size=512 * M, hot=16 * M, fill=1))

    def run_for(seconds):
        for _ in range(seconds * 10):
            held.work(1)
            hot.work(pages(16 * M))
            time.sleep(0.1)

    run_for(2)
    before = module.stats()
    run_for(4)
    change = minus(module.stats(), before)
    total = change["aging_scanned"] + change["aging_filtered"]
    print(f"filters: {change['aging_scanned']} of {total} entries scanned in "
          f"{change['aging_passes']} passes, {total / change['aging_scanned']:.1f} times fewer")


def refaults(box):
    def count(lru, by, aging):
        with Box(box.top) as inner:
            inner.lru(lru)
            cgroup = inner.cgroup(24 * M, swap="max" if by == "store" else 0)
            one = dict(file=inner.file(72 * M, sparse=True)) if by != "store" else {}
            inner.set(inner.readahead_knob("ext4"), 0)
            held = inner.hold(cgroup, dict(one, size=72 * M, by=by, pattern="zipf", fill=1))
            held.work(20000)
            with open(module.VIEWS / "idle"):
                before = module.counters(cgroup.name)
                for step in range(200):
                    if aging and step % 50 == 0:
                        module.age()
                    # Or the time that a pass takes would change how stale the kernel's sizes are.
                    cgroup.refresh()
                    held.work(500)
                change = minus(module.counters(cgroup.name), before)
        return change["refault_file"] + change["refault_anon"]

    box.load("hook=auto")
    box.swap("zram")
    for lru in LRUS:
        for by in ("mmap-readahead", "store"):
            off, on = count(lru, by, False), count(lru, by, True)
            print(f"refaults, {lru}, {by}: {off} without aging, {on} with it ({on / off - 1:+.1%})")


def start_damon(box, pid):
    """With its default intervals and regions. Returns the directory of its thread."""
    box.set(DAMON / "nr_kdamonds", 1)
    context = DAMON / "0/contexts/0"
    pattern = context / "schemes/0/access_pattern"
    for path, value in ((context.parent / "nr_contexts", 1), (context / "operations", "vaddr"),
                        (context / "targets/nr_targets", 1), (context / "schemes/nr_schemes", 1),
                        (context / "targets/0/pid_target", pid), (pattern / "sz/max", 1 << 60),
                        (pattern / "nr_accesses/min", 1), (pattern / "nr_accesses/max", 1000),
                        (pattern / "age/max", 1 << 30), (DAMON / "0/state", "on")):
        path.write_text(str(value))
    box.callback((DAMON / "0/state").write_text, "off")
    return DAMON / "0"


def damon(box):
    if not DAMON.exists():
        print("DAMON: skipped; this kernel has none")
        return
    box.load("hook=auto")
    for name, stride in (("contiguous", 1), ("scattered", 6)):
        with Box(box.top) as inner:
            cgroup = inner.cgroup()
            held = inner.hold(cgroup, dict(size=200 * M, hot=30 * M, stride=stride, fill=1))
            with module.borrow_aging() as start:
                held.work(pages(30 * M))
                module.age()
                used = sum(row["anon"] for row in module.table("idle", cgroup.name)
                           if row["pass"] > start)
                spent = ager()
            thread = start_damon(inner, held.process.pid)
            with inner.repeating(lambda: held.work(pages(30 * M)), 0.004):
                time.sleep(10)
                (thread / "state").write_text("update_schemes_tried_bytes")
            theirs = int((thread / "contexts/0/schemes/0/tried_regions/total_bytes").read_text())
            print(f"30M hot of 200M, {name}: ours {used * PAGE / M:.1f}M for {spent / 1e6:.0f} "
                  f"million instructions; DAMON {theirs / M:.1f}M for "
                  f"{instructions((thread / 'pid').read_text().strip()) / 1e6:.0f} million in 10 s")


def main():
    with Box() as top:
        top.prepare()
        for part in (cost, hits, misses, filters, refaults, damon):
            if part.__name__.startswith(tuple(sys.argv[1:]) or ""):
                with Box(top) as box:
                    part(box)


if __name__ == "__main__":
    main()
