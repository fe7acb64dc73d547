#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Predictions of wstrack size against real reruns.

"measure" runs in a guest. It runs each workload at one limit and saves a snapshot and a
recording, then reruns it at other limits and saves the counts. "judge" needs only those
files, as does accuracy_replay.py.
"""
import argparse
import array
import json
import shutil
import sys
from pathlib import Path

from lib import M, PAGE, module, run
from lib.box import LRUS, Box, pages, workload

FACTORS = (1.5, 2, 3)
REPLAY_FACTORS = (0.5, 1, 2, 3)
LIMIT = 24 * M
MAPPED_ACCESSES = 80000
MAX_REQUESTS = 400000
MAX_ERROR, MIN_INSIDE, MAX_WIDTH = 0.035, 0.9, 0.15


def sparse(box, times, **more):
    return dict(file=box.file(int(times * LIMIT), sparse=True), **more)


def sqlite(box):
    """Point queries on a table of about 2.7 times the limit, with a skew towards low keys."""
    database = box.file(0)
    if not (box.filesystem() / "table.db").exists():
        run("sqlite3", box.filesystem() / "table.db", "pragma journal_mode = off;"
            "create table t(id integer primary key, v);"
            "insert into t select value, zeroblob(950) from generate_series(1, 64000)")
    run("dd", f"if={box.filesystem()}/table.db", f"of={database}", "bs=1M", "oflag=direct")
    return ["sqlite3", database, """pragma cache_size = 50;
        with recursive r(n, x) as (select 0, 1 union all
            select n + 1, x * 48271 % 2147483647 from r where n < 50000)
        select sum(length(substr(v, 900))) from r cross join t
            on id = 1 + (x % 64000) * (x % 64000) / 64000"""]


def anon(box):
    box.swap("zram")
    return workload(MAPPED_ACCESSES, dict(size=3 * LIMIT, pattern="zipf", fill=1), cpu=0)


WORKLOADS = {
    "loop": lambda box: workload(6 * pages(LIMIT) * 7 // 4, sparse(box, 1.75), cpu=0),
    "uniform": lambda box: workload(100000, sparse(box, 3, pattern="uniform"), cpu=0),
    "zipf": lambda box: workload(200000, sparse(box, 8, pattern="zipf"), cpu=0),
    "zipf beside a scan": lambda box: workload(
        200000, sparse(box, 4, pattern="zipf", weight=2), sparse(box, 12), cpu=0),
    "hot set beside a scan": lambda box: workload(
        160000, sparse(box, 1.25, pattern="uniform"), sparse(box, 14), cpu=0),
    "anon with swap": anon,
    "sqlite": sqlite,
}
REPLAY_ONLY = {
    "mapped zipf": lambda box: workload(
        MAPPED_ACCESSES, sparse(box, 4, pattern="zipf", by="mmap"), cpu=0),
}


def read_trace(path):
    """Page numbers from 0, from a block number a line, or from "start count ..." lines."""
    text = run("zstd", "-dcf", path).stdout
    # Of the ARC traces, only OLTP's blocks are as large as pages.
    per_page = 1 if path.name.startswith("OLTP") else PAGE // 512
    numbers = array.array("I")
    for words in map(str.split, text.splitlines()):
        if len(words) == 1 and words[0].isdigit():
            numbers.append(int(words[0]))
        elif len(words) > 1:
            start, count = int(words[0]), int(words[1])
            numbers.extend(range(start // per_page, (start + count - 1) // per_page + 1))
        if len(numbers) >= MAX_REQUESTS:
            break
    return numbers


def convert(args):
    for path in sorted(args.traces.iterdir()):
        if path.suffix in (".gz", ".zst", ".lis", ".trace"):
            (args.directory / f"{path.name.split('.')[0]}.pages").write_bytes(read_trace(path))


def trace_case(top, path):
    """The limit is an eighth of the pages that it touches, and some for the program."""
    numbers = array.array("I", path.read_bytes())
    copy = shutil.copy(path, top.mount("-t", "tmpfs", "none"))
    limit = (len(set(numbers)) * PAGE // 8 // M + 1) * M
    return limit, lambda box: workload(len(numbers), dict(
        file=box.file((max(numbers) + 1) * PAGE, sparse=True), trace=copy), cpu=0)


def run_once(top, args, make, limit, snapshot=None, recording=None):
    with Box(top) as box:
        box.lru(args.lru)
        argv = make(box)
        cgroup = box.cgroup(limit, name="accuracy", swap="max")
        if args.fresh:
            box.enter_context(box.repeating(cgroup.refresh, 0.005))
        if recording:
            module.wstrack("record", "-o", recording, cgroup.name, "--", *argv)
        else:
            cgroup.run(argv)
        if snapshot:
            module.wstrack("snapshot", "-o", snapshot)
        counts = module.counters(cgroup.name)
        return dict(refaults=counts["refault_file"] + counts["refault_anon"],
                    misses=counts["evict_file"] + pages(cgroup.stat()["file"]) +
                    counts["refault_anon"])


def measure(args):
    with Box() as top:
        top.prepare()
        run("sqlite3", ":memory:", "select 1")
        cases = {name: (LIMIT, make) for name, make in (WORKLOADS | REPLAY_ONLY).items()}
        cases.update({path.stem: trace_case(top, path)
                      for path in sorted(args.directory.glob("*.pages"))})
        for name, (limit, make) in cases.items():
            base = args.directory / f"{name}, {args.lru}"
            runs = {factor: run_once(top, args, make, int(limit * factor),
                                     factor == 1 and f"{base}.snapshot")
                    for factor in sorted({*FACTORS, *REPLAY_FACTORS})}
            run_once(top, args, make, limit, recording=f"{base}.rec")
            refaults = [runs[factor]["refaults"] for factor in (1, *FACTORS)]
            Path(f"{base}.json").write_text(json.dumps(dict(
                limit=limit, refaults=refaults,
                misses=[runs[factor]["misses"] for factor in REPLAY_FACTORS])))
            print(f"{base.name}: {refaults} refaults", flush=True)


def judge(args):
    results = {lru: [] for lru in LRUS}
    print(f"{'real, predicted (range) at':32}" + "".join(f"{f'{x}x':26}" for x in FACTORS))
    for path in sorted(args.directory.glob("*.json")):
        if path.stem.startswith(tuple(REPLAY_ONLY)):
            continue
        facts = json.loads(path.read_text())
        points = module.wstrack_json(
            "size", "/accuracy", "--from", path.with_suffix(".snapshot"), "--at",
            ",".join(str(int(facts["limit"] * factor)) for factor in FACTORS))["points"]
        row = [(real / facts["refaults"][0], point["refault_ratio"], point["low"], point["high"])
               for real, point in zip(facts["refaults"][1:], points)]
        results[path.stem.split(", ")[-1]] += row
        print(f"{path.stem:32}" + "".join("{:.2f}, {:.2f} ({:.2f}-{:.2f}){}   ".format(
            *cell, " " if cell[2] <= cell[0] <= cell[3] else "!") for cell in row))

    good = True
    for lru, cells in results.items():
        error, inside, width = (sum(column) / len(cells) for column in zip(*(
            (abs(real - guess), low <= real <= high, high - low)
            for real, guess, low, high in cells)))
        met = error <= MAX_ERROR and inside >= MIN_INSIDE and width <= MAX_WIDTH
        print(f"{lru}: mean error {error:.3f}, {inside:.0%} of {len(cells)} inside ranges "
              f"that average {width:.3f}: {'met' if met else 'MISSED'}")
        good &= met
    if not any(args.directory.glob("*.pages")):
        print("traces: skipped; give a folder in TRACES")
    return 0 if good else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=("convert", "measure", "judge"))
    parser.add_argument("directory", type=Path)
    parser.add_argument("--lru", choices=LRUS)
    parser.add_argument("--traces", type=Path)
    parser.add_argument("--fresh", action="store_true", help="keep the kernel's statistics flushed")
    arguments = parser.parse_args()
    sys.exit(globals()[arguments.step](arguments))
