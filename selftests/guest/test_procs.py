# SPDX-License-Identifier: GPL-2.0-only
"""Who refaults, writes and drops pages, what is read ahead, and how long tasks wait.

A test that needs a process's exact counts loads the module afresh. In a table that earlier tests
have filled, two processes that hash to one set can take each other's entry.
"""
import mmap
import os
import time

from lib import M, module, near
from lib.box import pages
from lib.harness import test

# More than a hook looks at page by page.
DROPPED = 5 * M


def procs(cgroup):
    return module.table("procs", cgroup.name)


def line_of(cgroup, pid):
    return max((row for row in procs(cgroup) if row["pid"] == pid),
               key=lambda row: row["refaulted"] + row["reread"] + row["reclaimed"])


@test(loads=True)
def each_has_its_own_counts_after_it_exits(box):
    box.load()
    cgroup = box.cgroup(4 * M)
    reader = box.hold(cgroup, dict(file=box.file(8 * M, sparse=True), pages=32))
    reader.work(3 * pages(8 * M) // 32)
    cgroup.run(["dd", "if=/dev/zero", f"of={box.file(0)}", "bs=256K", "count=8", "conv=fsync"])
    assert not line_of(cgroup, reader.process.pid)["exited"]
    reader.stop()

    first, *others = module.wstrack_json("procs", cgroup.name)["procs"]
    counters = module.counters(cgroup.name)
    assert (first["pid"], first["comm"], first["exited"]) == (reader.process.pid, "workload", True)
    near("its refaults", first["refault"], counters["refault_file"], 0.02)
    assert counters["reclaim_us"], counters
    assert not first["refault_ahead"] and not first["write"], first
    writer, = (row for row in others if row["write"])
    assert writer["comm"] == "dd" and writer["write"] >= pages(2 * M), writer


@test(loads=True)
def only_waits_for_pages_that_come_back_are_timed(box):
    box.load()
    cgroup, reads = box.cgroup(), pages(2 * M) // 32
    reader = box.hold(cgroup, dict(file=box.slow_disk(2 * M), size=2 * M, pages=32))
    reader.work(reads)
    assert not module.counters(cgroup.name)["wait_us"]
    cgroup.reclaim(2 * M)
    start = time.monotonic()
    reader.work(reads)
    took, waited = (time.monotonic() - start) * 1e6, module.counters(cgroup.name)["wait_us"]
    # A busy host can hold the reader up between its request and its wait.
    assert 10000 < waited < took, (waited, took)
    assert line_of(cgroup, reader.process.pid)["wait_us"] == waited
    assert sum(row["wait_us"] for row in module.table("files", cgroup.name)) == waited


@test()
def readahead_is_told_from_what_was_asked_for(box):
    cgroup = box.cgroup(4 * M)
    cgroup.work(2 * pages(8 * M), dict(file=box.file(8 * M, sparse=True), by="readahead"), cpu=0)
    counters = module.counters(cgroup.name)
    near("read ahead", counters["refault_ahead"], counters["refault_file"], 0.02)


def direct_write(fd):
    direct = os.open(f"/proc/self/fd/{fd}", os.O_WRONLY | os.O_DIRECT)
    os.write(direct, mmap.mmap(-1, DROPPED))
    os.close(direct)


DROPS = {"fadvise": lambda fd: os.posix_fadvise(fd, 0, DROPPED, os.POSIX_FADV_DONTNEED),
         "direct": direct_write}


@test(loads=True, how=DROPS)
def dropped_cache_is_counted_apart(box, how):
    box.load()
    # The kernel cannot drop a page that waits in another CPU's batch.
    box.pin(0)
    cgroup, path = box.cgroup(), box.file(6 * M)
    reader = box.hold(cgroup, dict(file=path, pages=32))
    reader.work(pages(6 * M) // 32)
    # Making the file dropped it too, but nobody had read it by then.
    assert not module.counters(cgroup.name)["reread"]
    with open(path, "rb") as file:
        DROPS[how](file.fileno())
    reader.work(pages(6 * M) // 32)

    counters, blamed = module.counters(cgroup.name), line_of(cgroup, os.getpid())
    assert (counters["reread"], counters["refault_file"]) == (pages(DROPPED), 0), counters
    assert (blamed["reread"], blamed["home"]) == (pages(DROPPED), "/")


@test(loads=True)
def reclaim_on_request_names_who_asked(box):
    box.load()
    cgroup = box.cgroup()
    cgroup.work(pages(2 * M) // 32, dict(file=box.file(2 * M, sparse=True), pages=32))
    cgroup.reclaim(M)
    evicted = module.counters(cgroup.name)["evict_file"]
    assert line_of(cgroup, os.getpid())["reclaimed"] == evicted > 0
