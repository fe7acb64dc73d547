#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Predictions of wstrack replay from a sample of single pages, against reruns under both LRUs.

"measure" runs in a guest. It records each workload at one limit, then reruns it at other limits
and saves the counts. "judge" needs only those files.
"""
import argparse
import array
import json
import shutil
import sys
from pathlib import Path
from statistics import mean

from lib import M, PAGE, module, run
from lib.box import LRUS, Box, pages, workload

REPLAY_FACTORS = (0.5, 1, 2, 3)
LIMIT = 24 * M
MAPPED_ACCESSES = 80000
MAX_REQUESTS = 400000
MAX_ERROR = {"reads": 0.01, "mapped": 0.03, "anon": 0.03}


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


def run_once(top, args, make, limit, recording=None):
    with Box(top) as box:
        box.lru(args.lru)
        argv = make(box)
        cgroup = box.cgroup(limit, name="accuracy", swap="max")
        if args.fresh:
            box.enter_context(box.repeating(cgroup.refresh, 0.005))
        if recording:
            # Single pages, at the rate that a limit of this size would get by default.
            sample = 1 << max((pages(limit) // 900).bit_length() - 1, 0)
            module.wstrack("record", "-o", recording, "--sample", sample, cgroup.name, "--", *argv)
        else:
            cgroup.run(argv)
        counts = module.counters(cgroup.name)
        return counts["evict_file"] + pages(cgroup.stat()["file"]) + counts["refault_anon"]


def measure(args):
    with Box() as top:
        top.prepare()
        run("sqlite3", ":memory:", "select 1")
        cases = {name: (LIMIT, make) for name, make in WORKLOADS.items()}
        cases.update({path.stem: trace_case(top, path)
                      for path in sorted(args.directory.glob("*.pages"))})
        for name, (limit, make) in cases.items():
            base = args.directory / f"{name}, {args.lru}"
            if Path(f"{base}.json").exists():
                continue
            misses = [run_once(top, args, make, int(limit * factor)) for factor in REPLAY_FACTORS]
            run_once(top, args, make, limit, recording=f"{base}.rec")
            Path(f"{base}.json").write_text(json.dumps(dict(limit=limit, misses=misses)))
            print(f"measured {base.name}", flush=True)


def judge_recording(path, errors, choices):
    """One recording, against the real runs under both LRUs."""
    name = path.stem.rsplit(", ", 1)[0]
    kind = next((kind for kind in MAX_ERROR if name.startswith(kind)), "reads")
    real = {lru: json.loads(path.with_name(f"{name}, {lru}.json").read_text()) for lru in LRUS}
    limits = [int(real["classic"]["limit"] * factor) for factor in REPLAY_FACTORS]
    runs = module.wstrack_json("replay", path, "--at", ",".join(map(str, limits)))["runs"]
    # Page tables do not show how often a page was used.
    accesses = runs[0]["accesses"] if kind == "reads" else MAPPED_ACCESSES
    ours = {lru: [run["misses"] for run in runs if run["policy"] == lru] for lru in LRUS}

    for lru in LRUS:
        pairs = [(truth / accesses, guess / accesses)
                 for truth, guess in zip(real[lru]["misses"], ours[lru])]
        errors[kind] += [abs(truth - guess) for truth, guess in pairs]
        print(f"{path.stem:32}{lru:9}" + "".join("{:.3f}, {:.3f}   ".format(*one) for one in pairs))
    for index in range(len(limits)):
        truths = [real[lru]["misses"][index] for lru in LRUS]
        if max(truths) > 1.1 * min(truths):
            choices.append((truths[0] < truths[1]) == (ours[LRUS[0]][index] < ours[LRUS[1]][index]))


def judge(args):
    errors, choices = {kind: [] for kind in MAX_ERROR}, []
    print(f"{'miss ratio: real, replayed':32}{'under':9}" +
          "".join(f"{f'{factor}x':15}" for factor in REPLAY_FACTORS))
    for path in sorted(args.directory.glob("*.rec")):
        judge_recording(path, errors, choices)
    met = {kind: mean(errors[kind]) <= most for kind, most in MAX_ERROR.items()}
    for kind in met:
        print(f"{kind}: mean error {mean(errors[kind]):.4f}: {'met' if met[kind] else 'MISSED'}")
    print(f"the better LRU, where they differ by over 10%: right in {sum(choices)} of "
          f"{len(choices)}: {'met' if all(choices) else 'MISSED'}")
    if not any(args.directory.glob("*.pages")):
        print("traces: skipped; give a folder in TRACES")
    return 0 if all(met.values()) and all(choices) else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=("convert", "measure", "judge"))
    parser.add_argument("directory", type=Path)
    parser.add_argument("--lru", choices=LRUS)
    parser.add_argument("--traces", type=Path)
    parser.add_argument("--fresh", action="store_true", help="keep the kernel's statistics flushed")
    arguments = parser.parse_args()
    sys.exit(globals()[arguments.step](arguments))
