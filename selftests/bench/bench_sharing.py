#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Locked operations and writes to shared cache lines under global reclaim.

Run it under scripts/vm --meter DIR --cpus 4 --no-load. Each CPU reads files of its own, and
together they are twice as large as RAM, unless the case gives a size. With PROFILE=1 it also says
where the counts come from.
"""
import os
import sys

from lib import G, minus, module
from lib.box import LRUS, Box, meminfo, pages
from meter import Meter, print_profile, total

# Visits that begin here are the module's workers, of which at most one of each runs at a time.
WORKERS = ("housekeep", "scan_promptly", "trim_to_fit", "flip", "sweep", "pool_refill")
CASES = {
    "loops, a cgroup each": dict(apart=True),
    "loops, one cgroup": {},
    "loops, 3 cgroups each": dict(apart=True, files=3),
    "loops, 8 cgroups each": dict(apart=True, files=8),
    "uniform, a cgroup each": dict(apart=True, pattern="uniform"),
    "uniform, one cgroup": dict(pattern="uniform"),
    "sparse, a cgroup each": dict(apart=True, pattern="uniform", size=G),
    "mapped, one cgroup": dict(by="mmap"),
    "readahead, one cgroup": dict(by="readahead"),
    "streams, a cgroup each": dict(apart=True, size=8 * G),
}


def measure(box, meter, apart=False, size=None, files=1, **how):
    cpus = list(range(os.cpu_count())) * files
    share = 2 * meminfo("MemTotal") // len(cpus)
    common = box.cgroup()
    workers = [box.hold(box.cgroup() if apart else common,
                        dict(how, file=box.file(size or share, sparse=True)), cpu=cpu, seed=seed)
               for seed, cpu in enumerate(cpus, 1)]

    def run(accesses):
        for held in workers:
            held.start(accesses)
        for held in workers:
            held.wait()

    run(pages(share) * 5 // 4)
    before = module.vmstat()
    with meter.counting() as places:
        run(pages(share) // 2)
    change = minus(module.vmstat(), before)
    return places, change["evict_file"]


def report(name, places, evicted):
    hooks = [place for place in places if place.entry not in WORKERS]
    events = total([place for place in hooks
                    if place.entry in ("on_insertion", "wst_eviction_hook_ftrace")], "visits")
    print(f"{name:34}{evicted:9}{total(hooks, 'locked') / events:9.2f}"
          f"{evicted / max(total(hooks, 'shared'), 1):9.1f}"
          f"{evicted / max(total(places, 'shared'), 1):14.1f}"
          f"{evicted / max(total(places, 'passed'), 1):9.1f}", flush=True)
    if os.environ.get("PROFILE"):
        print_profile(places, "locked", evicted, rows=4)
        print_profile(places, "shared", evicted, rows=16)


def main():
    print(f"Linux {os.uname().release}, {os.cpu_count()} CPUs: pages evicted, locked operations "
          "per event, pages per shared write, and pages per line that passes otherwise")
    print(f"{'':34}{'pages':>9}{'locked':>9}{'hooks':>9}{'with workers':>14}{'passed':>9}")
    with Box() as top:
        top.prepare()
        for name, case in CASES.items():
            for lru in LRUS:
                if f"{name}, {lru}".startswith(tuple(sys.argv[1:]) or ""):
                    with Box(top) as box:
                        # Afresh, so that no records of earlier cases take room under the cap.
                        box.load("hook=ftrace")
                        box.lru(lru)
                        report(f"{name}, {lru}", *measure(box, Meter(), **case))


if __name__ == "__main__":
    main()
