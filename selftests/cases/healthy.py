# SPDX-License-Identifier: GPL-2.0-only
"""Work that may look alarming, but loses nothing that it needs again. None may get a finding.

Each asserts by the kernel's counters that it did what might be mistaken for trouble.
"""
import os

from lib import M
from lib.box import meminfo, pages

from . import case, no_finding
from .scene import dd, refaults, write


def assert_evicted(cgroup, size):
    stat = cgroup.stat()
    assert stat["pgsteal"] >= pages(size) and refaults(cgroup) < pages(M), stat


def assert_cached(cgroup, size):
    stat = cgroup.stat()
    assert stat["file"] >= size and not stat["pgsteal"], stat


@case(no_finding, about="/ok")
def healthy(scene):
    """Much tmpfs, swappiness 0 and a stream of writes, beside a working set that fits."""
    scene.set("/proc/sys/vm/swappiness", 0)
    ok, table, log = scene.group("/ok", 96 * M), scene.data("table", 8 * M), scene.data("log", 0)
    write(ok, scene.tmpfs("shm") / "cache", 50 * M)

    def work():
        ok.work(40000, dict(file=table, pattern="uniform"))
        ok.work(pages(120 * M), dict(file=log, by="write", size=120 * M, sync=10 * M))
        assert_evicted(ok, 60 * M)
    return work


@case(no_finding)
def parallel_compile(scene):
    """Short processes share a compiler, and make and delete temporary files."""
    build, tree = scene.group("/build", 160 * M), scene.folder("src")
    units = [f"unit{number}" for number in range(4)]
    for unit in units:
        (tree / f"{unit}.c").write_text(
            f'#include <stdio.h>\nint {unit}(void) {{ return puts("{unit}"); }}\n')
    (tree / "Makefile").write_text(f"all.so: {'.o '.join(units)}.o\n\tgcc -shared -o $@ $^\n")

    def work():
        build.run(["env", f"TMPDIR={tree}", "make", "-BC", tree, "-j4", "CC=gcc", "CFLAGS=-fPIC"])
        assert (tree / "all.so").exists()
    return work


@case(no_finding)
def backup_alone(scene):
    """It copies far more than its limit, once."""
    backup = scene.group("/backup", 32 * M)
    source, copy = scene.data("archive", 96 * M), scene.data("copy", 0)

    def work():
        dd(backup, source, copy, "conv=fsync")
        assert_evicted(backup, 128 * M)
    return work


@case(no_finding)
def backup_that_drops(scene):
    """It drops what it has read, which nothing else uses."""
    backup = scene.group("/backup")
    sources = [scene.data(f"archive{number}", 32 * M, sparse=False) for number in range(3)]

    def work():
        for source in sources:
            dd(backup, source, "/dev/null", "iflag=nocache")
        assert backup.stat()["file"] < 32 * M
    return work


@case(no_finding)
def log_alone(scene):
    """It appends records that end within a page, and rotates its log by truncating it."""
    logger, log = scene.group("/logger", 16 * M), scene.data("log", 0)

    def work():
        for _ in range(3):
            os.truncate(log, 0)
            dd(logger, "/dev/zero", log, "bs=10000", "count=4000", "oflag=append", "conv=notrunc")
        assert_evicted(logger, 48 * M)
    return work


@case(no_finding)
def quiet_tmpfs(scene):
    """A tmpfs takes nearly all of the limit, but the little that is left is enough."""
    ct, program = scene.group("/ct", 64 * M), scene.data("program", 4 * M)
    store = scene.tmpfs("shm") / "store"

    def work():
        write(ct, store, 56 * M)
        ct.work(20000, dict(file=program, by="exec-random", pattern="uniform"))
        assert_cached(ct, 59 * M)
    return work


@case(no_finding)
def database_that_fits(scene):
    """It starts cold, reads at random and overwrites pages, close to its limit."""
    db, table = scene.group("/db", 48 * M), scene.data("table", 40 * M, sparse=False)

    def work():
        db.work(60000, dict(file=table, pattern="uniform", weight=9),
                dict(file=table, by="write", pattern="zipf"))
        assert_cached(db, 38 * M)
    return work


@case(no_finding)
def cold_anon(scene):
    """Memory that was used only at the start is swapped out once, and stays there."""
    scene.swap("disk")
    app = scene.group("/app", 48 * M, swap="max")

    def work():
        scene.hog(app, 40 * M)
        app.reclaim(32 * M)
        app.work(10 * pages(24 * M), dict(size=24 * M))
        assert int((app.path / "memory.swap.current").read_text()) >= 24 * M
        assert_evicted(app, 24 * M)
    return work


@case(no_finding)
def restart(scene):
    """A service is restarted in a new cgroup of the same name, and finds its files still cached."""
    system = scene.group("/system", 64 * M)
    program, table = scene.data("program", 12 * M), scene.data("table", 24 * M)

    def work():
        for _ in range(3):
            service = scene.group("/system/service")
            service.work(3 * pages(12 * M), dict(file=program, by="exec"),
                         dict(file=table, weight=2))
            service.remove()
        assert_cached(system, 36 * M)
    return work


@case(no_finding)
def stream_under_high(scene):
    """memory.high keeps a stream small, so the reader reclaims all the time."""
    stream, video = scene.group("/stream", high=16 * M), scene.data("video", 256 * M)

    def work():
        dd(stream, video, "/dev/null")
        assert stream.events()["high"]
        assert_evicted(stream, 200 * M)
    return work


@case(no_finding, machine=True)
def scan_of_the_machine(scene):
    """With no limit, one pass over a large file fills all memory."""
    size = meminfo("MemTotal")
    scan, archive = scene.group("/scan"), scene.data("archive", 3 * size)

    def work():
        dd(scan, archive, "/dev/null")
        assert_evicted(scan, 2 * size)
    return work
