# SPDX-License-Identifier: GPL-2.0-only
"""wstrack why on workloads with a known cause. Without --wide they run at a quarter size."""
from pathlib import Path

from lib import M, module, near, note
from lib.box import LRUS, pages
from lib.harness import test

SCALES = dict(lru=LRUS, scale=("quarter", "full"))


def usual(lru, scale):
    return scale == "quarter"


def unit(scale):
    return M if scale == "full" else M // 4


def why(cgroup):
    findings = module.wstrack_json("why", cgroup.name)["findings"]
    for finding in findings:
        note(finding["summary"])
        assert finding["evidence"] and finding["next"]
    return findings


def kinds(cgroup):
    return [finding["kind"] for finding in why(cgroup)]


@test(usual, **SCALES)
def program_squeezed_by_anon(box, lru, scale):
    mb, parent = unit(scale), box.cgroup()
    victim, healthy = box.cgroup(128 * mb, parent), box.cgroup(128 * mb, parent)
    program = box.file(30 * mb, sparse=True)
    healthy.work(3 * pages(30 * mb), dict(file=box.file(30 * mb, sparse=True), by="exec"))
    box.hold(victim, dict(size=110 * mb, fill=1))
    victim.work(4 * pages(30 * mb), dict(file=program, by="exec"))

    finding, = why(parent)
    assert (finding["kind"], finding["cgroup"], finding["file"]) == \
        ("executable", victim.name, str(program))


@test(usual, **SCALES)
def loop_is_a_shortage(box, lru, scale):
    mb = unit(scale)
    cgroup, path = box.cgroup(128 * mb), box.file(160 * mb, sparse=True)
    cgroup.work(8 * pages(160 * mb), dict(file=path, by="mmap-readahead"), cpu=0)
    finding, = why(cgroup)
    assert (finding["kind"], finding["file"]) == ("shortage", str(path))
    near("memory needed", finding["extra_bytes"] / mb, 32, 0.15)


@test(usual, late=True, **SCALES)
def readahead_on_random_faults(box, lru, scale):
    mb = unit(scale)

    def run(by, pattern, accesses):
        cgroup = box.cgroup(128 * mb)
        cgroup.work(accesses, dict(file=box.file(1024 * mb, "xfs", sparse=True), by=by,
                                   pattern=pattern, stride=8 if pattern == "loop" else 1))
        return cgroup

    # The last loop needs a fifth of the cap for its shadows. The names and episodes that earlier
    # tests have left behind can take that.
    box.load()
    window = pages(int(Path(box.readahead_knob("xfs")).read_text()) << 10)
    finding, = why(run("mmap-readahead", "uniform", pages(1024 * mb) // 32))
    assert finding["kind"] == "readahead", finding
    assert 16 <= finding["amplification"] <= 1.25 * window, finding
    assert kinds(run("mmap", "uniform", pages(512 * mb))) == ["shortage"]
    assert kinds(run("mmap-readahead", "loop", pages(1024 * mb) * 5 // 32)) == ["shortage"]


@test(lambda lru: lru == "mglru", lru=LRUS)
def large_windows_are_blamed_only_if_unused(box, lru):
    """Recent kernels read 8M ahead by default, so that a loop too faults at scattered places."""
    box.set(box.readahead_knob("ext4"), 8192)
    loop, scattered = box.cgroup(24 * M), box.cgroup(24 * M)
    loop.work(12 * pages(40 * M), dict(file=box.file(40 * M, sparse=True), by="mmap-readahead"))
    assert kinds(loop) == ["shortage"]
    scattered.work(80, dict(file=box.file(128 * M, sparse=True), by="mmap-readahead",
                            pattern="uniform"))
    assert kinds(scattered) == ["readahead"]


@test(usual, **SCALES)
def scan_pollutes(box, lru, scale):
    mb = unit(scale)
    cgroup, hot = box.cgroup(128 * mb), box.file(96 * mb, sparse=True)
    scan = box.file(1024 * mb, sparse=True)
    cgroup.work(pages(96 * mb) // 8, dict(file=hot, pages=8))
    assert not why(cgroup)
    cgroup.work(pages(1024 * mb) // 8, dict(file=hot, pages=8), dict(file=scan, pages=8, weight=2))

    finding, = why(cgroup)
    assert (finding["kind"], finding["file"], finding["scanner"]) == \
        ("pollution", str(hot), str(scan))


@test(usual, **SCALES)
def anon_beyond_the_limit(box, lru, scale):
    mb = unit(scale)
    box.swap("zram")
    cgroup = box.cgroup(64 * mb, swap="max")
    cgroup.work(pages(128 * mb), dict(size=96 * mb, pattern="uniform", fill=1))
    assert kinds(cgroup) == ["swap"]


@test(usual, **SCALES)
def one_pass_is_no_finding(box, lru, scale):
    mb = unit(scale)
    cgroup = box.cgroup(100 * mb)
    written = dict(file=box.file(0), by="write", size=1024 * mb, pages=64, sync=25 * mb)
    cgroup.work(pages(1024 * mb) // 64, written)
    cgroup.work(pages(256 * mb) // 64, dict(file=box.file(256 * mb, sparse=True), pages=64))
    assert module.counters(cgroup.name)["evict_file"] > pages(1024 * mb)
    assert not why(cgroup)
    assert "No finding" in module.wstrack("why", cgroup.name).stdout


@test()
def causes_are_told_apart(box):
    parent = box.cgroup(16 * M)
    bound, own, asked = box.cgroup(None, parent), box.cgroup(6 * M, parent), box.cgroup()
    for cgroup in (own, bound):
        cgroup.work(3 * pages(24 * M) // 8, dict(file=box.file(24 * M, sparse=True), pages=8))
    held = box.hold(asked, dict(file=box.file(8 * M, sparse=True), pages=8))
    for _ in range(3):
        held.work(pages(8 * M) // 8)
        asked.reclaim(8 * M)

    def cause(cgroup):
        row = max(module.table("causes", cgroup.name), key=lambda row: row["evict_file"])
        return row["cause"], row["by"]

    assert cause(own) == ("own_limit", own.name)
    assert cause(bound) == ("ancestor_limit", parent.name)
    assert cause(asked) == ("proactive", "-") and kinds(asked) == ["proactive"]
    size = module.wstrack_json("size", bound.name)
    assert size["limit_cgroup"] == parent.name and "ancestor" in size["notes"][0]
