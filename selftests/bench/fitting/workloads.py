# SPDX-License-Identifier: GPL-2.0-only
"""The workloads that controllers are judged on.

Each is a function that makes its data in a folder, and returns a function start(box, cgroup). That
starts whatever runs all the time, and returns a function that does the batch of a given number.
A pause follows each batch, as a service waits for its clients. It costs an emulator nothing.
"""
import itertools
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE
from typing import Callable

from lib import M, run
from lib.box import pages
from sizing import workloads as sizing

# The seconds of pauses in a run, which has three parts of equal length.
SECONDS = 270
HOT = 16 * M


def postgres(box, folder):
    """Point queries on 60M. All but one in 10,000 are for the newest quarter of the rows."""
    start_server = sizing.postgres(box, folder)
    psql = max(Path("/usr/lib/postgresql").glob("*/bin/psql"))
    box.pin_programs(psql)
    query = ("select sum((select abalance from pgbench_accounts where aid = wanted)) from "
             "(select 400000 - (random() * case when random() < 1e-4 then 399999 else 99999 end)"
             "::int as wanted from generate_series(1, 1000) offset 0) as keys;\n")

    def start(box, cgroup):
        start_server(box, cgroup)
        client = box.spawn([psql, "-XAtq", "-h", folder, "-U", "postgres", "-v", "ON_ERROR_STOP=1"],
                           stdin=PIPE, stdout=PIPE)

        def ask(text):
            os.write(client.stdin.fileno(), text.encode())
            assert client.stdout.readline()

        ask("select setseed(0);\n")
        return lambda number: ask(query)
    return start


def compile_in_parallel(box, folder):
    """make -j2 on two files, in a tree that has 32M more, which this build does not read."""
    sizing.compile_in_parallel(box, folder)
    box.file(32 * M, path=folder / "other-targets")
    make = ["make", "-sBr", "-j2", "-C", folder, "0.s", "2.s"]
    return lambda box, cgroup: lambda number: cgroup.run(make)


def redis(box, folder):
    """Uniform reads of one half of 50M of values."""
    start_server = sizing.redis(box, folder)
    box.pin_programs(shutil.which("redis-cli"))
    # redis-benchmark seeds itself from its pid and the time, which here would repeat.
    script = ("math.randomseed(ARGV[1] * 7919) for i = 1, 2400 do "
              "redis.call('getrange', string.format('key:%012d', math.random(0, 5999)), 0, 9) end")

    def start(box, cgroup):
        start_server(box, cgroup)
        seeds = itertools.count(1)
        return lambda number: run("redis-cli", "-e", "-s", folder / "socket", "eval", script, 0,
                                  next(seeds))
    return start


def moving(box, folder):
    """Uniform reads of a file of 16M. In each third of a run it loads a new one, and uses that."""
    files = [box.file(HOT, path=folder / name)
             for name in ("stale", "data", "new0", "new1", "new2")]
    box.pin_programs(shutil.which("dd"))

    def start(box, cgroup):
        readers = [box.hold(cgroup, dict(file=file, pattern="uniform")) for file in files[1:]]
        reader = readers[0]

        def batch(number):
            nonlocal reader
            part, place = divmod(number, SECONDS // 3)
            if number >= 0 and place == SECONDS // 9:
                cgroup.run(["dd", f"if={files[2 + part]}", "of=/dev/null", "bs=1M"])
                reader = readers[1 + part]
            reader.work(pages(HOT))
        return batch
    return start


def doubling(box, folder):
    """Uniform reads of 4M, and from the second third of a run on, of 8M."""
    path = box.file(HOT, path=folder / "data")

    def start(box, cgroup):
        readers = [box.hold(cgroup, dict(file=path, size=size, pattern="uniform"))
                   for size in (HOT // 4, HOT // 2)]
        return lambda number: readers[number >= SECONDS // 3].work(pages(HOT))
    return start


@dataclass
class Workload:
    name: str
    prepare: Callable
    # The seconds after each batch.
    pause: float = 1
    # It is run with no controller and with wstrack fit, to see how soon that recovers.
    recovery: bool = False


WORKLOADS = [
    Workload("moving", moving),
    Workload("redis", redis),
    Workload("postgres", postgres),
    Workload("compile", compile_in_parallel, pause=5),
    Workload("doubling", doubling, recovery=True),
]
