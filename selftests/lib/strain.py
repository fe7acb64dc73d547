# SPDX-License-Identifier: GPL-2.0-only
"""What the stress tests share: the memory pressure, and the check that follows each test."""
import os
import random
import sys
from pathlib import Path

from . import M, eventually, module, note
from .box import LRUS, workload

FOREVER = 1 << 40
SECOND_CPU = Path("/sys/devices/system/cpu/cpu1/online")
dice = random.Random()
# False in the short round that make test runs, with --slice.
whole = True


def load(*parameters):
    """Load the module, with an aging pass every second."""
    module.load(*parameters, "aging=1", "aging_interval_ms=1000", "aging_cpu_percent=30")


def load_and_use(box, *parameters):
    load(*parameters)
    box.cgroup(4 * M).work(2000, dict(file=box.file(8 * M, sparse=True)))


def amount(full, sliced):
    return full if whole else sliced


def thrash(box, cgroup, *sets):
    return box.spawn(cgroup.enter(workload(FOREVER, *sets, seed=dice.randrange(1000))))


def pressure(box):
    """Thrash anon, and files with small and large folios, until the box closes."""
    box.lru(dice.choice(LRUS))
    swap = box.swap(dice.choice(("disk", "zram", "zswap")))
    cgroup = box.cgroup(swap="max")
    cgroup.write("memory.high", 12 * M)
    process = thrash(
        box, cgroup, dict(file=box.file(16 * M, sparse=True), pattern="zipf"),
        dict(file=box.file(16 * M, "xfs", sparse=True), by="readahead", pages=4),
        dict(file=box.file(4 * M, sparse=True), pattern="uniform", by="exec"),
        dict(size=12 * M, pattern="uniform", fill=1))
    box.callback(lambda: process.poll() is None or sys.exit("the pressure ended early"))
    eventually(lambda: cgroup.stat()["pgsteal"], "pressure")
    return swap


def read_views():
    for name in os.listdir(module.VIEWS):
        if name != "compare":
            (module.VIEWS / name).read_bytes()


def check_books():
    """Assert that each evicted page has come back, has a shadow, or was counted as lost."""
    def unaccounted():
        counts, health = module.vmstat(), module.health()
        evicted, refaulted, overwritten = (counts[f"{name}_file"] + counts[f"{name}_anon"]
                                           for name in ("evict", "refault", "overwrite"))
        shadows = health["shadows"] + health["dropped"] + health["forgotten"] + health["returned"]
        overwrites = health["returned"] - (refaulted - counts["refault_inferred"])
        # A thinned shadow that is overwritten counts for more than one.
        surplus = overwritten - health["sample"] * overwrites
        return abs(evicted - health["sample"] * shadows) + \
            (max(-surplus, -overwrites, 0) if health["thinned"] else abs(surplus))

    counts, health = module.vmstat(), module.health()
    note(f"{counts['evict_file']} file and {counts['evict_anon']} anon evictions; "
         f"{health['dropped']} dropped, {health['missed']} missed, {unaccounted()} unaccounted")
    assert counts["evict_file"] and health["bytes"] <= health["max_bytes"]
    eventually(lambda: not unaccounted(), "every eviction to be accounted for")
