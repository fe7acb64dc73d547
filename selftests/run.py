#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Run the selftests on this machine, as root. Use a test box or scripts/vm.

They load the module, switch the LRU, drop caches and fill memory, and then put
the settings back. A module that was loaded is loaded again, with its counts at zero.
"""
import argparse
import fnmatch
import importlib
import signal
import sys
from pathlib import Path

from lib import harness, module
from lib.box import Box

# What these check differs from kernel to kernel. --part shares out the other tests.
ON_EVERY_KERNEL = ("parity.refaults.classic.limit", "parity.refaults.mglru.limit", "parity.two",
                   "parity.classic", "swap.refaults", "gens.mglru", "gens.tiers",
                   "distance.mapped", "compare.stale", "experiments.equal", "aging.reclaim",
                   "signatures.every", "compare.evicted_before", "compare.mirrored",
                   "spare.only_idle")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only tests that start so; wildcards work")
    parser.add_argument("--wide", action="store_true", help="run every combination of workload")
    parser.add_argument("--part", default="1/1", metavar="K/N",
                        help="of N kernels that share out the tests, this is number K")
    parser.add_argument("--timed", choices=("only", "skip"),
                        help="run only, or leave out, the tests that need a steady CPU")
    parser.add_argument("--list", action="store_true", help="print the names, and run nothing")
    args = parser.parse_args()

    for path in sorted(Path(__file__).parent.glob("guest/test_*.py")):
        importlib.import_module(f"guest.{path.stem}")
    tests = [test for test in harness.TESTS if test.usual or args.wide or test.name in args.names]
    for name in args.names:
        if not any(fnmatch.fnmatch(test.name, name + "*") for test in tests):
            parser.error(f"no test matches {name}; see --list")
    tests = [test for test in tests
             if any(fnmatch.fnmatch(test.name, name + "*") for name in args.names or [""])]
    part, parts = map(int, args.part.split("/"))
    tests = [test for number, test in enumerate(tests)
             if test.name.startswith(ON_EVERY_KERNEL) or number % parts == part - 1]
    if args.timed:
        tests = [test for test in tests if test.timed == (args.timed == "only")]
    # To attach a hook by name, ftrace looks up every function of every module. XFS and btrfs
    # make that several times slower, so the tests that load wstrack go first, and those last.
    tests.sort(key=lambda test: (not test.loads, test.late))
    if args.list:
        print("\n".join(test.name for test in tests))
        return 0

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    with Box() as top:
        top.prepare()
        module.unload()
        return 0 if harness.run_all(top, tests) else 1


if __name__ == "__main__":
    sys.exit(main())
