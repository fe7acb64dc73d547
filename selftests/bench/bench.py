#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What tracking costs, in instructions. Run it under scripts/vm --icount --no-load.

Arguments choose cases, and $SETUPS the columns. A figure is the median of $ROUNDS runs. Under
--meter it also prints where the module spends its instructions.
"""
import contextlib
import os
import statistics
import subprocess
import sys
from pathlib import Path

from lib import M, TOP, module, run
from lib.box import LRUS, Box, pages
from lib.witnesses import start_bpftrace
from meter import Meter, print_profile

LIMIT = 32 * M
TRACING = Path("/sys/kernel/tracing")


def beside_tracer(box):
    """Another user of ftrace on one of the two functions that run for each page.

    It writes nothing, and what it costs by itself is in the column "tracer".
    """
    box.set(TRACING / "tracing_on", 0)
    (TRACING / "set_ftrace_filter").write_text("workingset_eviction")
    box.callback((TRACING / "set_ftrace_filter").write_text, "")
    box.set(TRACING / "current_tracer", "function")


SETUPS = {
    "unloaded": lambda box: None,
    "ftrace": lambda box: box.load("hook=ftrace"),
    "sample=16": lambda box: box.load("hook=ftrace", "sample=16"),
    "kprobe": lambda box: box.load("hook=kprobe"),
    "bpftrace": start_bpftrace,
    "tracer": beside_tracer,
    "both": lambda box: (box.load("hook=ftrace"), beside_tracer(box)),
}


def per_page(held, accesses, nr):
    metered = os.environ.get("WSTRACK_SHARE") and module.loaded()
    with Meter().counting() if metered else contextlib.nullcontext([]) as places:
        spent = held.work(accesses)
    print_profile(places, "instructions", nr)
    return spent / nr


def loop(box, limit, one, per_access=1):
    held, accesses = box.hold(box.cgroup(limit, swap="max"), one), pages(2 * LIMIT) // per_access
    held.work(2 * accesses)
    return per_page(held, 2 * accesses, 2 * pages(2 * LIMIT))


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
    return per_page(held, pages(LIMIT), pages(LIMIT))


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
    """The kernel's own cost varies between cgroups, by 40 for a read and by 200 for swap."""
    def once():
        with Box(top) as box:
            box.lru(lru)
            return case(box)

    rounds = int(os.environ.get("ROUNDS", {hits: 1, churn: 1, swap: 21}.get(case, 5)))
    return statistics.median(once() for _ in range(rounds))


def recording(top, *options):
    """By default at the rate for a cgroup with no limit. The command's own share counts too."""
    with Box(top) as box:
        box.load("hook=auto")
        cgroup = box.cgroup()
        held = box.hold(cgroup, dict(file=box.file(2 * LIMIT, sparse=True), fill=3))
        without = held.work(500000)

        def show(what):
            added = held.work(500000) - without
            print(*options, f"{what} adds {added / 500000:.0f} to a cached read, "
                  f"or {added / without:.1%}")

        process = box.spawn([module.TOOL, "record", "-o", "/dev/null", *options, cgroup.name],
                            stderr=subprocess.PIPE)
        process.stderr.readline()
        show("recording")
        with module.borrow_aging():
            # Aging counts the first few uses of each page.
            held.work(8 * pages(2 * LIMIT))
            show("recording with aging")
        process.terminate()
        print(process.communicate()[1].strip())


def main():
    setups = os.environ.get("SETUPS", " ".join(SETUPS)).split()
    rows = {(name, lru): [] for name in CASES for lru in LRUS
            if name.startswith(tuple(sys.argv[1:]) or "")}
    with Box() as top:
        top.prepare()
        module.unload()
        if "recording".startswith(tuple(sys.argv[1:]) or ""):
            recording(top)
            recording(top, "--extent=1M", "--sample=64")
            recording(top, "--extent=1M", "--sample=1")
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
