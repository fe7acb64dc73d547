# SPDX-License-Identifier: GPL-2.0-only
"""The workloads that predictions are judged on.

Each is a function that makes its data in a folder, and returns a function start(box, cgroup).
That starts whatever runs all the time, and returns a function that does one batch of work. All
batches of a workload are statistically alike.
"""
import itertools
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL
from typing import Callable

from lib import M, eventually, run
from lib.box import need, pages

LIMIT = 24 * M
AS_POSTGRES = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
seeds = itertools.count(1)


def synthetic(accesses, *sets):
    """Sets of selftests/programs/workload, each with its size as a multiple of LIMIT."""
    def prepare(box, folder):
        ready = []
        for number, (times, options) in enumerate(sets):
            size = int(times * LIMIT)
            # The holes of a sparse file are read with no I/O, which would hide a slow disk.
            place = dict(size=size) if options.get("fill") else dict(
                file=box.file(size, sparse=not box.slow, path=folder / f"data{number}"))
            ready.append(place | options)

        def start(box, cgroup):
            held = box.hold(cgroup, *ready, seed=next(seeds))
            return lambda: held.work(accesses)
        return start
    return prepare


def postgres(box, folder):
    """pgbench's point queries on a database of 60M, which has to live in the page cache."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent
    box.pin_programs(programs / "postgres", programs / "pgbench", "/usr/bin/setpriv")
    shutil.chown(folder, "postgres")
    run(*AS_POSTGRES, programs / "initdb", "--no-sync", "--locale=C", "--auth=trust", folder,
        cwd="/")
    server = [*AS_POSTGRES, programs / "pg_ctl", "-D", folder, "-w", "-t", "600", "-l",
              folder / "log", "-o", f"-k {folder} --shared_buffers=2MB --autovacuum=off "
              "--listen_addresses= --max_connections=8 --jit=off --fsync=off"]
    pgbench = [programs / "pgbench", "-h", folder, "-U", "postgres", "postgres"]
    run(*server, "start", cwd="/")
    run(*pgbench, "--initialize", "--init-steps=dtGvp", "--scale=4", "--unlogged-tables")
    run(*server, "stop", cwd="/")

    def start(box, cgroup):
        run(*cgroup.enter([*server, "start"]), cwd="/")
        box.callback(run, *server, "stop", cwd="/")
        return lambda: run(*pgbench, "--select-only", "--no-vacuum", "--protocol=prepared",
                           f"--random-seed={next(seeds)}", "--transactions=2000")
    return start


def db_bench(box, folder):
    """RocksDB's random reads of 60M in eight tables, with a block cache of 1M."""
    need("db_bench")
    box.pin_programs(shutil.which("db_bench"))
    argv = ["db_bench", f"--db={folder}", "--num=60000", "--value_size=1000", "--disable_wal",
            "--cache_size=1048576", "--compression_type=none", "--write_buffer_size=8388608",
            "--disable_auto_compactions"]
    run(*argv, "--benchmarks=fillseq,flush")
    return lambda box, cgroup: lambda: cgroup.run(
        [*argv, "--benchmarks=readrandom", "--use_existing_db", "--readonly", "--reads=6000",
         f"--seed={next(seeds)}"])


def sqlite(queries, mapped):
    """Point queries on a table of 62M, with a skew towards low keys."""
    def prepare(box, folder):
        box.pin_programs(shutil.which("sqlite3"))
        run("sqlite3", folder / "db", "pragma journal_mode = off;"
            "create table t(id integer primary key, v);"
            "insert into t select value, zeroblob(950) from generate_series(1, 64000)")
        return lambda box, cgroup: lambda: cgroup.run(["sqlite3", folder / "db", f"""
            pragma cache_size = 50; pragma mmap_size = {mapped << 30};
            with recursive r(n, x) as (select 0, {next(seeds) * 2654435761 % 2147483647} union all
                select n + 1, x * 48271 % 2147483647 from r where n < {queries})
            select sum(length(substr(v, 900))) from r cross join t
                on id = 1 + (x % 64000) * (x % 64000) / 64000"""])
    return prepare


def compile_in_parallel(box, folder):
    """make -j2, with the compiler proper and the headers in the cgroup's own page cache."""
    compiler = run("gcc", "-print-prog-name=cc1").stdout.strip()
    box.pin_programs(compiler, shutil.which("make"))
    shutil.copy(compiler, folder)
    multiarch = run("gcc", "-print-multiarch").stdout.strip()
    own = run("gcc", "-print-file-name=include").stdout.strip()
    folders = [f"-I{folder}{path}" for path in (own, f"/usr/include/{multiarch}", "/usr/include")]
    for name, header in enumerate(("stdio", "stdlib", "string", "signal")):
        (folder / f"{name}.c").write_text(
            f"#include <{header}.h>\n"
            "int sum(int *a, int n) { int s = 0; while (n--) s += a[n] * n; return s; }\n")
    rules = run("gcc", "-M", "-O2", *folder.glob("*.c")).stdout
    run("cp", "--parents", *{word for word in rules.split() if word.endswith(".h")}, folder)
    (folder / "Makefile").write_text(
        "all: 0.s 1.s 2.s 3.s\n%.s: %.c\n"
        f"\t./cc1 -quiet -nostdinc -O2 {' '.join(folders)} $< -o $@\n")
    return lambda box, cgroup: lambda: cgroup.run(["make", "-sBr", "-j2", "-C", folder])


def redis(box, folder):
    """Uniform reads of 50M of values, with swap."""
    need("redis-server")
    box.pin_programs(shutil.which("redis-server"), shutil.which("redis-benchmark"))
    socket, keys = folder / "socket", 12000
    fill = f"for i = 0, {keys - 1} do redis.call('setrange', string.format('key:%012d', i), " \
           "3900, 'x') end"

    def start(box, cgroup):
        box.spawn(cgroup.enter(["redis-server", "--port", "0", "--unixsocket", socket, "--save", "",
                                "--dir", folder]), stdout=DEVNULL)
        eventually(lambda: not run("redis-cli", "-s", socket, "ping", check=False).returncode,
                   "Redis to start")
        run("redis-cli", "-s", socket, "eval", fill, 0)
        return lambda: run("redis-benchmark", "-s", socket, "-c", 1, "-P", 16, "-n", 6000, "-r",
                           keys, "-q", "getrange", "key:__rand_int__", 0, 9)
    return start


@dataclass
class Workload:
    name: str
    prepare: Callable
    # The limit at which it is watched. It is rerun at multiples of that.
    limit: int = LIMIT
    real: bool = False
    swaps: bool = False
    # No change to a model may be guided by these. Only "judge --final" shows them.
    set_aside: bool = False


UNIFORM, ZIPF = dict(pattern="uniform"), dict(pattern="zipf")
AHEAD = dict(by="readahead")
WORKLOADS = [
    Workload("loop", synthetic(pages(LIMIT) * 7 // 2, (1.75, AHEAD))),
    Workload("uniform", synthetic(15000, (2.75, UNIFORM))),
    Workload("zipf", synthetic(30000, (8, ZIPF))),
    Workload("zipf-and-scan", synthetic(24000, (4, ZIPF | dict(weight=2)), (12, {}))),
    Workload("anon", synthetic(15000, (2.75, ZIPF | dict(fill=1))), swaps=True),
    Workload("hot-set-and-scan", synthetic(20000, (1.25, UNIFORM), (14, {}))),
    Workload("scattered", synthetic(10000, (2.75, UNIFORM | AHEAD))),
    Workload("mapped", synthetic(3000, (2.75, ZIPF | dict(by="mmap-readahead")))),
    Workload("scattered-zipf", synthetic(20000, (4, ZIPF | AHEAD))),
    Workload("postgres", postgres, 28 * M, real=True),
    Workload("compile", compile_in_parallel, 24 * M, real=True, swaps=True),
    Workload("db_bench", db_bench, 26 * M, real=True),
    Workload("redis", redis, 24 * M, real=True, swaps=True),
    Workload("sqlite-mmap", sqlite(3000, mapped=True), real=True),
    Workload("sqlite", sqlite(8000, mapped=False), real=True),
]
for every_third in WORKLOADS[2::3]:
    every_third.set_aside = True


def new_folder(box, point):
    folder = point / f"workload{next(seeds)}"
    folder.mkdir()
    box.callback(shutil.rmtree, folder)
    # The PostgreSQL user has to get through.
    os.chmod(point, 0o755)
    return folder
