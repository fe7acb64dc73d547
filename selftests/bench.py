#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What tracking costs, in instructions. Run it under scripts/vm --icount --no-load."""
import os
import sys

from lib import M, module
from lib.box import LRUS, Box, pages

LIMIT = 32 * M
SETUPS = {"unloaded": None, "ftrace": ["hook=ftrace"], "kprobe": ["hook=kprobe"]}


def all_miss(box):
    """Each read of a sparse file of twice the limit evicts one page and refaults another."""
    held = box.hold(box.cgroup(LIMIT), dict(file=box.file(2 * LIMIT, sparse=True)))
    held.work(2 * pages(2 * LIMIT))
    return held.work(4 * pages(2 * LIMIT)) / (4 * pages(2 * LIMIT))


CASES = {"all-miss reads": all_miss}


def measure(top, case, lru, parameters):
    with Box(top) as box:
        box.lru(lru)
        if parameters:
            box.load(*parameters)
        return case(box)


def main():
    print(f"Linux {os.uname().release}: instructions per page, and what each back end adds")
    print(f"{'':28}" + "".join(f"{name:>10}" for name in SETUPS))
    with Box() as top:
        top.prepare()
        module.unload()
        for name, case in CASES.items():
            for lru in LRUS if name.startswith(tuple(sys.argv[1:]) or "") else ():
                base, *rest = (measure(top, case, lru, setup) for setup in SETUPS.values())
                print(f"{name + ', ' + lru:28}{base:10.0f}" +
                      "".join(f"{cost - base:+10.0f}" for cost in rest), flush=True)


if __name__ == "__main__":
    main()
