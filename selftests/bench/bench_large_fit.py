#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""wstrack fit on a cgroup of 3G, in a guest whose clock counts instructions.

It also times a write to memory.reclaim that may evict nothing. No signal ends one of the kernel's
tries, so that is how long the command can take to die.
"""
import ctypes
import itertools
import json
import os
import signal
import sys
import time

from fitting.controllers import fit
from lib import G, M, module
from lib.box import LRUS, Box, pages

HOT, COLD = G, 2 * G
NEAR, MOST_SECONDS = 1.1, 600


def seconds_in_vain(cgroup):
    """A signal is pending from the first millisecond on, so the kernel makes only one try."""
    def interrupt(number, frame):
        pass

    signal.signal(signal.SIGALRM, interrupt)
    with module.borrow_aging():
        (module.SYSFS / "parameters/spare").write_text("0,0,0")
        fd, began = os.open(cgroup.path / "memory.reclaim", os.O_WRONLY), time.monotonic()
        signal.setitimer(signal.ITIMER_REAL, 0.001)
        # Python's own write would begin again after the signal.
        ctypes.CDLL(None).write(fd, b"64M", 3)
        os.close(fd)
        return time.monotonic() - began


def measure(box, lru, by):
    """Returns whether fit got near the hot set, and left that alone."""
    box.lru(lru)
    module.load()
    cgroup = box.cgroup()
    hot = box.hold_data_only(cgroup, dict(file=box.file(HOT, sparse=True), by=by))
    hot.work(pages(HOT))
    cgroup.work(pages(COLD) // 64, dict(file=box.file(COLD, sparse=True), pages=64))
    with open(os.memfd_create("log"), "w+") as log:
        began = time.monotonic()
        with Box(box.top) as running:
            fit(running, cgroup, log)
            while cgroup.usage() > NEAR * HOT and time.monotonic() < began + MOST_SECONDS:
                hot.work(pages(HOT) // 4)
                time.sleep(1)
            seconds = time.monotonic() - began
        log.seek(0)
        summary = json.loads(log.readlines()[-1])
    hot.work(pages(HOT))
    refaults = module.counters(cgroup.name)["refault_file"]
    print(f"{lru:8}{by:15} {summary['first_usage_bytes'] // M}M to "
          f"{summary['last_usage_bytes'] // M}M in {seconds:.0f} s, {refaults} refaults; "
          f"a try in vain takes {seconds_in_vain(cgroup):.1f} s", flush=True)
    return seconds < MOST_SECONDS and refaults <= pages(HOT) / 100


def main():
    met = []
    with Box() as top:
        top.prepare()
        top.pin_programs(module.TOOL)
        for lru, by in itertools.product(LRUS, ("read", "mmap-readahead")):
            with Box(top) as box:
                met.append(measure(box, lru, by))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
