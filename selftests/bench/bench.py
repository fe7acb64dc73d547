#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What tracking costs, in instructions. Run it under scripts/vm --icount --no-load."""
import os
import subprocess
import sys

from lib import M, TOP, module, run
from lib.box import LRUS, Box, pages
from lib.witnesses import start_bpftrace

LIMIT = 32 * M
SETUPS = {
    "unloaded": lambda box: None,
    "ftrace": lambda box: box.load("hook=ftrace"),
    "kprobe": lambda box: box.load("hook=kprobe"),
    "bpftrace": start_bpftrace,
}


def loop(box, limit, one, per_access=1):
    held, accesses = box.hold(box.cgroup(limit, swap="max"), one), pages(2 * LIMIT) // per_access
    held.work(2 * accesses)
    return held.work(2 * accesses) / (2 * pages(2 * LIMIT))


def reads(box):
    """Each read of a sparse file of twice the limit evicts one page and refaults another."""
    return loop(box, LIMIT, dict(file=box.file(2 * LIMIT, sparse=True)))


def faults(box):
    return loop(box, LIMIT, dict(file=box.file(2 * LIMIT, sparse=True), by="mmap"))


def large_folios(box):
    path = box.file(2 * LIMIT, "xfs", sparse=True)
    return loop(box, LIMIT, dict(file=path, by="readahead", pages=32), 32)


def swap(box):
    """On zram, which needs no device."""
    box.swap("zram")
    held = box.hold(box.cgroup(LIMIT // 4, swap="max"), dict(size=LIMIT // 2, fill=1))
    held.work(pages(LIMIT // 2))
    return held.work(pages(LIMIT)) / pages(LIMIT)


def hits(box):
    return loop(box, None, dict(file=box.file(2 * LIMIT, sparse=True), fill=1))


def churn(box):
    """Per file that is created, written and deleted."""
    device = box.disk()
    # A new filesystem with a journal. Without one, ext4 spends long avoiding used inodes.
    run("mkfs.ext4", "-qF", "-E", "nodiscard,assume_storage_prezeroed=1", device, "256m")
    point = box.mount(device)
    return min(int(run(TOP / "selftests/programs/manyfiles", "churn", point, 1000).stdout)
               for _ in range(4)) / 1000


CASES = {"all-miss reads": reads, "mmap faults": faults, "large folios": large_folios,
         "swap": swap, "cache hits": hits, "small files": churn}


def measure(top, case, lru):
    with Box(top) as box:
        box.lru(lru)
        return case(box)


def recording(top):
    """At the default rate for a cgroup with no limit, and with the command's own share."""
    with Box(top) as box:
        box.load("hook=auto")
        cgroup = box.cgroup()
        held = box.hold(cgroup, dict(file=box.file(2 * LIMIT, sparse=True), fill=3))
        without = held.work(500000)
        process = box.spawn([module.TOOL, "record", "-o", "/dev/null", cgroup.name],
                            stderr=subprocess.PIPE)
        process.stderr.readline()
        added = held.work(500000) - without
        process.terminate()
        print(f"recording adds {added / 500000:.0f} to a cached read, or {added / without:.1%}; "
              f"{process.communicate()[1].strip()}")


def main():
    setups = os.environ.get("SETUPS", " ".join(SETUPS)).split()
    rows = {(name, lru): [] for name in CASES for lru in LRUS
            if name.startswith(tuple(sys.argv[1:]) or "")}
    with Box() as top:
        top.prepare()
        module.unload()
        if "recording".startswith(tuple(sys.argv[1:]) or ""):
            recording(top)
        for setup in setups if rows else []:
            with Box(top) as box:
                SETUPS[setup](box)
                for (name, lru), costs in rows.items():
                    costs.append(measure(top, CASES[name], lru))

    if not rows:
        return
    print(f"Linux {os.uname().release}: instructions per page or file, and what each tracker adds")
    print(f"{'':28}" + "".join(f"{name:>10}" for name in setups))
    for (name, lru), (base, *rest) in rows.items():
        print(f"{name + ', ' + lru:28}{base:10.0f}" +
              "".join(f"{cost - base:+10.1f}" for cost in rest))


if __name__ == "__main__":
    main()
