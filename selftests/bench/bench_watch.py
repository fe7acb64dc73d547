#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What wstrack watch costs with 500 cgroups, of which 20 thrash on five files each.

Run it under scripts/vm --icount --no-load --memory 1G, where a nanosecond is an instruction. The
kernel's work for watch counts too.
"""
import time
from pathlib import Path

from lib import K, M, history, module
from lib.box import Box, pages, workload

CGROUPS, BUSY, FILES, SAMPLES, EVERY = 500, 20, 5, 12, 10
# As in bench_aging.py.
PER_SECOND = 3e9


def nanoseconds(process):
    return sum(int(path.read_text().split()[0])
               for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat"))


with Box() as box:
    box.prepare()
    box.load("hook=auto")
    parents = [box.cgroup() for _ in range(BUSY)]
    # A cgroup that has never evicted would not be in the views at all.
    for number in range(CGROUPS - 2 * BUSY):
        box.cgroup(M, parents[number % BUSY]).run(
            workload(pages(2 * M) // 16, dict(file=box.file(2 * M, sparse=True), pages=16)))
    jobs = [box.hold(box.cgroup(8 * M, parent),
                     *[dict(file=box.file(4 * M, sparse=True), pattern="uniform")
                       for _ in range(FILES)]) for parent in parents]
    watch = history.Watch(box, box.filesystem() / "history.db", f"{EVERY}s")
    spent, began = nanoseconds(watch.process), time.monotonic()
    while time.monotonic() < began + SAMPLES * EVERY:
        for job in jobs:
            job.work(5000)
        time.sleep(EVERY / 2)
    spent, seconds = nanoseconds(watch.process) - spent, time.monotonic() - began
    peak = history.status_bytes(watch.process, "VmHWM")
    (size,), = history.query(watch.db, "SELECT avg(length(activity)) FROM (SELECT activity FROM "
                             "samples ORDER BY clock_ms DESC LIMIT ?)", SAMPLES - 2)
    print(f"watch: {spent / seconds * EVERY / 1e6:.1f} million instructions for each sample, "
          f"{spent / seconds / PER_SECOND:.2%} of a CPU; at most {peak / M:.1f}M of RSS; "
          f"{size / K:.1f}K in a sample")
    print("the module:", {key: value for key, value in module.health().items()
                          if key in ("lruvecs", "episodes_bytes", "episodes_lost")})
