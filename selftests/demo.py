#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Thrash a file in a memory cgroup, and show what wstrack sees. make demo runs it in a guest."""
import os
from collections import Counter

from lib import M, PAGE, module
from lib.box import Box, workload

LIMIT, SIZE, READS = 32 * M, 64 * M, 60000


def print_distances(cgroup):
    octaves = Counter()
    for row in module.table("distance", cgroup.name):
        octaves[max(row["low"] * PAGE // M, 1).bit_length()] += row["refaults"]
    print("Refault distance, by powers of two (the distance view has eight buckets to each)")
    for octave, count in sorted(octaves.items()):
        bar = "#" * round(40 * count / max(octaves.values()))
        print(f"  under {1 << octave:4} MiB {count:8} {bar}")


def main():
    with Box() as box:
        box.prepare()
        box.load()
        print(f"Linux {os.uname().release}: {READS} random reads of a {SIZE // M} MiB file, "
              f"in a cgroup limited to {LIMIT // M} MiB\n", flush=True)
        path, cgroup = box.file(SIZE), box.cgroup(LIMIT, name="demo")
        report = module.wstrack("compare", cgroup.name, "--", "sh", "-c", '"$@" > /dev/null', "sh",
                                *workload(READS, dict(file=path, pattern="uniform"))).stdout
        print_distances(cgroup)
        print(f"\n$ wstrack compare {cgroup.name} -- WORKLOAD\n{report}", end="")


if __name__ == "__main__":
    main()
