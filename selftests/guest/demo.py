#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Thrash a file in a memory cgroup, and let wstrack find the cure. make demo runs it in a guest."""
import os
from collections import Counter

from lib import M, PAGE, module
from lib.box import Box, workload

LIMIT, SIZE, READS = 32 * M, 64 * M, 80000


def print_distances(cgroup):
    octaves = Counter()
    for row in module.table("distance", cgroup.name):
        octaves[max(row["low"] * PAGE // M, 1).bit_length()] += row["refaults"]
    print("Refault distance, by powers of two (the distance view has eight buckets to each)")
    for octave, count in sorted(octaves.items()):
        bar = "#" * round(40 * count / max(octaves.values()))
        print(f"  under {1 << octave:4} MiB {count:8} {bar}")


def show(*argv, typed=None):
    print(f"\n$ wstrack {typed or ' '.join(argv)}\n{module.wstrack(*argv).stdout}", end="",
          flush=True)


def thrash(box, name, limit, point):
    """Returns the cgroup, and the command to run in it."""
    path = box.file(SIZE, path=point / f"{name}.db")
    return box.cgroup(limit, name=name), ["sh", "-c", '"$@" > /dev/null', "sh",
                                          *workload(READS, dict(file=path, pattern="uniform"))]


def main():
    del os.environ["COLUMNS"]
    with Box() as box:
        box.prepare()
        print(f"Linux {os.uname().release}: {READS} random reads of a {SIZE // M} MiB file, "
              f"in a cgroup limited to {LIMIT // M} MiB", flush=True)
        cgroup, command = thrash(box, "demo", LIMIT, box.filesystem())
        box.load()
        show("compare", cgroup.name, "--", *command, typed=f"compare {cgroup.name} -- WORKLOAD")
        print()
        print_distances(cgroup)
        for subcommand in ("files", "size", "why"):
            show(subcommand, cgroup.name)

        limit = module.wstrack_json("why", cgroup.name)["findings"][0]["advised_limit_bytes"]
        rerun, command = thrash(box, "rerun", limit, box.filesystem())
        rerun.run(command)
        before, after = (one.stat()["workingset_refault_file"] for one in (cgroup, rerun))
        print(f"\nRun again at {limit // M}M, the kernel counts {after} refaults, "
              f"down from {before}.")
        assert after < before / 20, "the advice did not help"


if __name__ == "__main__":
    main()
