#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What sampling, thinning and small records do to the answers.

"sample" and "thinning" want scripts/vm --icount --no-load, with its 512M. "crowd" wants 2G.
"""
import os
import sys

from lib import G, K, M, module
from lib.box import LRUS, Box, pages

LIMIT = 32 * M
FACTORS = (1.25, 1.5, 2, 3)
WORKLOADS = {
    "loop": [dict(size=64 * M), dict(size=16 * M)],
    "uniform": [dict(size=96 * M, pattern="uniform"), dict(size=48 * M, pattern="uniform")],
    "zipf": [dict(size=128 * M, pattern="zipf", weight=3), dict(size=64 * M, pattern="zipf")],
    "readahead": [dict(size=96 * M, pattern="uniform", by="readahead"), dict(size=32 * M)],
    "large folios": [dict(size=96 * M, kind="xfs", by="readahead", pages=4),
                     dict(size=24 * M, kind="xfs", by="readahead")],
}


def work(cgroup, held, accesses):
    """The classic LRU goes by sizes that are up to two seconds old, which would decide a run."""
    held.work_in_steps(accesses, 2000, cgroup.refresh)


def sampled_run(top, sets, lru, sample):
    with Box(top) as box:
        box.load(f"sample={sample}")
        box.lru(lru)
        cgroup, sets = box.cgroup(LIMIT), [dict(one) for one in sets]
        for number, one in enumerate(sets):
            kind = one.pop("kind", "ext4")
            one["file"] = box.file(one["size"], kind, True, box.filesystem(kind) / f"set{number}")
        held = box.hold(cgroup, *sets)
        # Unlike the kernel's count of refaults, this misses none under MGLRU in 6.1.
        while cgroup.stat()["pgsteal"] < 100000 + pages(sum(one["size"] for one in sets)):
            work(cgroup, held, 20000)
        stat = cgroup.stat()
        size = module.wstrack_json("size", cgroup.name, "--at",
                                   ",".join(str(int(LIMIT * factor)) for factor in FACTORS))
        worst = module.wstrack_json("files", cgroup.name)["files"][0]["path"]
        return stat, size, os.path.basename(worst)


def sample(top):
    print(f"{'sample=16 against exact':26}{'refaults':>9}{'off by':>8}{'stated':>8}"
          f"{'evictions':>11}{'curve':>7}  worst file")
    for name, sets in WORKLOADS.items():
        for lru in LRUS:
            (stat1, exact, worst1), (stat, ours, worst) = (sampled_run(top, sets, lru, rate)
                                                           for rate in (1, 16))
            # The runs may differ a little. The kernel's count of each says by how much.
            truth = exact["refault"] + stat["pgsteal"] - stat1["pgsteal"]
            curve = max(abs(a["refault_ratio"] - b["refault_ratio"])
                        for a, b in zip(exact["points"], ours["points"]))
            print(f"{name + ', ' + lru:26}{truth:9}{ours['refault'] / truth - 1:+8.1%}"
                  f"{ours['refault_error'] / truth:8.1%}"
                  f"{ours['evict'] / stat['pgsteal'] - 1:+11.1%}{curve:7.3f}  "
                  f"{'same' if worst == worst1 else 'DIFFERS'}", flush=True)


def sparse_run(top, lru, pattern, limit, report=bool):
    """Read every 16th page of 3G, of which the default cap has no room for all shadows.

    Returns the misses by the kernel's counts, our refaults, and what report() makes of the run.
    """
    with Box(top) as box:
        box.load("hook=auto")
        box.lru(lru)
        cgroup, places = box.cgroup(limit), pages(3 * G) // 16
        held = box.hold(cgroup, dict(file=box.file(3 * G, sparse=True), stride=16, pattern=pattern))
        work(cgroup, held, 6 * places)
        stat = cgroup.stat()
        return (stat["pgsteal"] + pages(stat["file"]), module.counters(cgroup.name)["refault_file"],
                report(cgroup))


def thinning(top):
    """A ratio is of whole runs. Those without a limit give the first reads."""
    limit = 64 * M
    at = ",".join(str(int(limit * factor)) for factor in FACTORS)
    first = {pattern: sparse_run(top, LRUS[0], pattern, None)[0] for pattern in ("loop", "uniform")}
    for lru in LRUS:
        misses, ours, why = sparse_run(top, lru, "loop", limit,
                                       lambda cgroup: module.wstrack_json("why", cgroup.name))
        print(f"sparse loop, {lru}: {ours} refaults for {misses - first['loop']}, and why finds "
              f"{[finding['kind'] for finding in why['findings']]}; {why['thinned']} shadows "
              f"thinned and {why['dropped'] - why['thinned']} lost", flush=True)
        misses, ours, size = sparse_run(
            top, lru, "uniform", limit,
            lambda cgroup: module.wstrack_json("size", cgroup.name, "--at", at))
        refaults = misses - first["uniform"]
        print(f"sparse uniform, {lru}: {ours} refaults for {refaults}")
        for factor, point in zip(FACTORS, size["points"]):
            misses = sparse_run(top, lru, "uniform", int(limit * factor))[0]
            real = (misses - first["uniform"]) / refaults
            print(f"  at {factor}x: real {real:.3f}, predicted {point['refault_ratio']:.3f} "
                  f"({point['low']:.3f} to {point['high']:.3f})"
                  f"{'' if point['low'] <= real <= point['high'] else ' MISSED'}", flush=True)


def crowd(top):
    """Each cgroup has pages, and has evicted and refaulted some. Then one more thrashes."""
    with Box(top) as box:
        box.load("hook=auto")
        home, names = open("/sys/fs/cgroup/cgroup.procs", "wb", buffering=0), set()
        for _ in range(5000):
            cgroup = box.cgroup()
            names.add(cgroup.name)
            fd = os.open(box.file(128 * K, sparse=True), os.O_RDONLY)
            cgroup.write("cgroup.procs", 0)
            os.pread(fd, 128 * K, 0)
            cgroup.reclaim(64 * K)
            os.pread(fd, 128 * K, 0)
            home.write(b"0")
            os.close(fd)
        victim = box.cgroup(8 * M)
        victim.work(20000, dict(file=box.file(16 * M, sparse=True)))
        recorded = names & {row["cgroup"] for row in module.table("sizes")}
        why, health = module.wstrack_json("why", victim.name), module.health()
        print(f"{len(recorded)} of {len(names)} cgroups have records, and why finds "
              f"{[finding['kind'] for finding in why['findings']]} in the next; "
              + ", ".join(f"{key} {health[key]}" for key in (
                  "bytes", "max_bytes", "unrecorded", "missed", "episodes_lost", "dropped_new")))


def main():
    parts = {part.__name__: part for part in (sample, thinning, crowd)}
    with Box() as top:
        top.prepare()
        for name in sys.argv[1:]:
            parts[name](top)


if __name__ == "__main__":
    main()
