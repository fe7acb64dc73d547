#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Events replayed per second of CPU time, on the host. They are skewed reads of 400M, in 64M."""
import random
import resource
import tempfile

from lib.module import wstrack

EVENTS = 10000000


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


with tempfile.NamedTemporaryFile("w") as trace:
    dice = random.Random(1)
    trace.write("".join(f"{int(100000 * dice.random() ** 3)}\n" for _ in range(EVENTS // 10)) * 10)
    trace.flush()
    for policy in ("lru", "classic", "mglru"):
        before = cpu_seconds()
        wstrack("replay", trace.name, "--format=lines", "--at=64M", "--policy", policy)
        print(f"replay, {policy}: {EVENTS / (cpu_seconds() - before) / 1e6:.0f} million events a "
              "second, with the parsing")
