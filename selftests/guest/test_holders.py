# SPDX-License-Identifier: GPL-2.0-only
"""wstrack holders, against memory whose kind, size and owner are known."""
import fcntl
import os
import signal
from collections import Counter
from pathlib import Path

from lib import M, TOP, module, near
from lib.box import meminfo, pages
from lib.harness import test


def explained(holders):
    """The sum of the rows that say what the memory is. With the last one, any ledger adds up."""
    return sum(row["bytes"] for row in holders if row["what"] != "unaccounted")


@test()
def each_kind_has_its_holder_and_the_sums_hold(box):
    top = box.cgroup()
    app, job = box.cgroup(None, top), box.cgroup(None, top)
    shm = box.mount("-t", "tmpfs", "-o", "nr_inodes=0", "shm")
    table, archive = box.file(6 * M, sparse=True), box.file(3 * M, sparse=True)
    heap = box.hold(app, dict(size=12 * M, fill=1))
    locker = box.hold(app, dict(size=4 * M, lock=1))
    app.run(["dd", "if=/dev/zero", f"of={shm}/journal", "bs=1M", "count=8"])
    app.run([TOP / "selftests/programs/manyfiles", "make", shm, 2000])
    app.work(pages(6 * M) // 32, dict(file=table, pages=32))
    job.work(pages(3 * M) // 32, dict(file=archive, pages=32))
    job.remove()

    report = module.wstrack_json("holders")
    near("the machine", explained(report["holders"]), meminfo("MemTotal"), 0.03)
    holders = [row for row in report["holders"] if row["cgroup"].startswith(top.name)]
    near("the cgroup", explained(holders), top.usage(), 0.03)
    found = Counter()
    for row in holders:
        what = row["what"].removesuffix("_reclaimable")
        found[what, row["cgroup"], row["pid"] or row["path"]] += row["bytes"] / M
    # The latest kernels hand the pages of a removed cgroup to its parent.
    reparents = " lru_reparent_memcg\n" in Path("/proc/kallsyms").read_text()
    for key, size in {("anon", app.name, heap.process.pid): 12,
                      ("locked", app.name, locker.process.pid): 4,
                      ("tmpfs", app.name, f"{shm}/journal"): 8, ("cache", app.name, str(table)): 6,
                      ("cache" if reparents else "dead_cache", top.name, str(archive)): 3}.items():
        assert abs(found[key] - size) < 0.6, (key, found)
    assert found["slab", app.name, None] > 1.2, found
    grown = max(row["bytes"] for row in report["grown"] if row["cgroup"] == app.name)
    near("growth", grown / M, 26, 0.1)


@test()
def a_file_counts_once_and_keeps_its_lease(box):
    group = box.cgroup()
    shm = box.mount("-t", "tmpfs", "shm")
    group.run(["fallocate", "-l", "24M", shm / "untouched"])
    for name in "linked", "sparse", "leased":
        group.run(["dd", "if=/dev/zero", f"of={shm}/{name}", "bs=1M", "count=2"])
    os.link(shm / "linked", shm / "linked-too")
    os.truncate(shm / "sparse", 1 << 40)
    with open(shm / "leased", "rb+") as leased:
        # The default, SIGIO, would end this process.
        fcntl.fcntl(leased, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(leased, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        holders = module.wstrack_json("holders", group.name)["holders"]
        assert fcntl.fcntl(leased, fcntl.F_GETLEASE) == fcntl.F_WRLCK
    sizes = Counter()
    for row in holders:
        if row["what"] == "tmpfs" and row["path"]:
            sizes[row["path"].removeprefix(f"{shm}/").removesuffix("-too")] += row["bytes"] / M
    assert sizes == dict(untouched=24, linked=2, sparse=2), holders


@test(usual=False)
def pool_of_huge_pages_is_part_of_the_machine(box):
    box.set(Path("/proc/sys/vm/nr_hugepages"), 8)
    holders = module.wstrack_json("holders")["holders"]
    pool = sum(row["bytes"] for row in holders if row["what"] == "hugetlb")
    assert pool == meminfo("Hugetlb") > 0
    near("the machine", explained(holders), meminfo("MemTotal"), 0.03)
