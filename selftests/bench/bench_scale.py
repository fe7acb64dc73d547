#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""How cost and memory grow. All but "cpus" want scripts/vm --icount --no-load --memory 1G."""
import os
import statistics
import sys
import time

from lib import K, M, PAGE, TOP, module, run
from lib.box import LRUS, Box, drop_caches, meminfo, pages


def with_and_without(top, case, *arguments):
    figures = []
    for loaded in (False, True):
        with Box(top) as box:
            if loaded:
                box.load("hook=auto")
            figures.append(case(box, *arguments))
    return figures


def per_page(workers, size):
    """Of a loop by each worker in turn, once all have filled their cgroups.

    The median of five, since a loop is short enough for one run of a daemon to show.
    """
    for held in workers:
        held.work(pages(size) * 3 // 2)
    loops = [sum(held.work(pages(size)) for held in workers) for _ in range(5)]
    return statistics.median(loops) / pages(size) / len(workers)


def many_shadows(box, count):
    size = 16 * M + count * PAGE
    return per_page([box.hold(box.cgroup(16 * M), dict(file=box.file(size, sparse=True)))], size)


def many_files(box, count):
    each, base = 256 * K, box.filesystem() / "part"
    for number in range(count):
        box.file(each, sparse=True, path=base.with_suffix(f".{number}"))
    return per_page([box.hold(box.cgroup(count * each // 2), dict(file=base, files=count))],
                    count * each)


def many_cgroups(box, count):
    """One in fifty thrashes."""
    cgroups = [box.cgroup(8 * M) for _ in range(count)]
    return per_page([box.hold(cgroup, dict(file=box.file(16 * M, sparse=True)))
                     for cgroup in cgroups[::50]], 16 * M)


def growth(top):
    for name, case, count in (("shadows", many_shadows, 4096), ("files", many_files, 100),
                              ("cgroups", many_cgroups, 100)):
        few, many = (loaded - bare for bare, loaded in
                     (with_and_without(top, case, number) for number in (count, 10 * count)))
        print(f"added per page with {count} {name}: {few:.0f}; with {10 * count}: {many:.0f} "
              f"({many / few - 1:+.1%})")


def kernel_bytes():
    drop_caches()
    time.sleep(3)
    return sum(map(meminfo, ("SUnreclaim", "VmallocUsed", "Percpu")))


def memory(top):
    def dense(box, cgroup):
        cgroup.work(1 << 14, dict(file=box.file(PAGE << 19, "xfs", sparse=True), by="readahead",
                                  pages=32))

    def isolated(box, cgroup):
        cgroup.work(60000, dict(file=box.file(60000 * 64 * PAGE, sparse=True), stride=64))

    def one_per_file(box, cgroup):
        device = box.disk()
        box.mkfs(device, "ext4")
        point = box.mount(device)
        run(TOP / "selftests/programs/manyfiles", "make", point, 20000)
        cgroup.run([TOP / "selftests/programs/manyfiles", "read", point, 20000])

    for fill in (dense, isolated, one_per_file):
        with Box(top) as box:
            box.load("max_bytes=64M")
            empty = module.health()
            fill(box, box.cgroup(8 * M))
            held, full = kernel_bytes(), module.health()
            module.unload()
            held -= kernel_bytes()
            shadows = full["shadows"] - empty["shadows"]
            print(f"{fill.__name__}: {(full['bytes'] - empty['bytes']) / shadows:.1f} bytes for "
                  f"each of {shadows} shadows; health has {full['bytes']} bytes, and unloading "
                  f"frees {held} ({full['bytes'] / held - 1:+.1%})")


def refaults(top):
    def count(box, lru, limit):
        box.lru(lru)
        cgroup = box.cgroup(limit)
        cgroup.work(100000, dict(file=box.file(96 * M, sparse=True), pattern="zipf"))
        stat = cgroup.stat()
        # Every refault, where MGLRU in 6.1 would count only some.
        return stat["pgsteal"] + pages(stat["file"])

    def show(runs):
        return f"{statistics.median(runs)} ({min(runs)} to {max(runs)})"

    for lru in LRUS:
        # The kernel flushes its statistics every 2 s, which shifts the run that it falls in.
        bare, loaded = zip(*(with_and_without(top, count, lru, 32 * M) for _ in range(7)))
        print(f"pages read in, {lru}: {show(bare)} without the module, {show(loaded)} with it "
              f"({statistics.median(loaded) / statistics.median(bare) - 1:+.2%})")


def views(top):
    with Box(top) as box:
        box.load("max_bytes=64M")
        path = box.file(4 * M, sparse=True)
        for number in range(2000):
            cgroup = box.cgroup(2 * M)
            if number % 50 == 0:
                cgroup.work(2048, dict(file=path))
                cgroup.reclaim(4 * M)
        took = {}
        for view in module.VIEWS.iterdir():
            with open(view, "rb", buffering=0) as file:
                start = time.monotonic()
                while file.read(64 * K):
                    pass
                took[view.name] = time.monotonic() - start
        slowest = max(took, key=took.get)
        print(f"reading {len(took)} views of {module.health()['lruvecs']} lruvecs: "
              f"{sum(took.values()):.3f} s, of which {slowest} takes {took[slowest]:.3f} s")


def cpus(top):
    """In real time, so with contention, and with the noise of the host."""
    def slowest(box, count):
        workers = [box.hold(box.cgroup(16 * M), dict(file=box.file(32 * M, sparse=True)), cpu=cpu)
                   for cpu in range(count)]

        def one_round():
            for held in workers:
                held.start(pages(64 * M))
            return max([held.wait() for held in workers])
        return min(one_round() for _ in range(8)) / pages(64 * M)

    for count in (1, os.cpu_count()):
        bare, loaded = with_and_without(top, slowest, count)
        print(f"{count} reclaiming at once: {bare:.0f} ns a page without the module, "
              f"{loaded:.0f} with it ({loaded / bare - 1:+.1%})")


def main():
    parts = {part.__name__: part for part in (growth, memory, refaults, views, cpus)}
    with Box() as top:
        top.prepare()
        module.unload()
        for name in sys.argv[1:]:
            parts[name](top)


if __name__ == "__main__":
    main()
