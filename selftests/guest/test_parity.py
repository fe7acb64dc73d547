# SPDX-License-Identifier: GPL-2.0-only
"""Our counts against the kernel's. Only under global pressure may either side lose shadows."""
from pathlib import Path

from lib import PAGE, minus, module, near, note
from lib.box import (LRUS, cpu_of, drop_caches, kernel_vmstat, meminfo, need_two_nodes, nodes,
                     pages)
from lib.harness import test

PATTERNS = ("loop", "uniform", "zipf")
WAYS = ("read", "mmap", "readahead", "mmap-readahead")
FILESYSTEMS = ("ext4", "xfs")
PRESSURES = ("limit", "parent", "reclaim", "global")
# A megabyte, with 4K pages. Reclaim works in batches of pages, so sizes grow with the page.
M = 256 * PAGE
BALLAST = 3 * M
# The default readahead window, which is set in bytes, covers at least this many pages.
AHEAD = max(1, 65536 // PAGE)
REFAULT = "workingset_refault_file"


def covers(lru, pressure, fs, by, pattern):
    """Choose a few combinations that cover most pairs of values, each under both LRUs."""
    p, w = PRESSURES.index(pressure), WAYS.index(by)
    if pressure == "global" and by not in ("read", "readahead"):
        return False
    return ((p + w) % 3 == PATTERNS.index(pattern) and
            (p + w + w // 2) % 2 == FILESYSTEMS.index(fs) and
            (w < 3 or pressure == "limit"))


def pages_per_kernel_node():
    """A shadow node has 64 slots. Readahead of 64 pages can make folios that take a slot higher."""
    ahead = max(int(path.read_text()) for path in Path("/sys/block").glob("*/queue/read_ahead_kb"))
    return 64 * 64 if ahead * 1024 >= 64 * PAGE else 64


def check_refaults(cgroup, audited=False, least=300):
    # kswapd may still be reclaiming, so read until the kernel's count stands still.
    earlier, kernel = None, cgroup.stat()
    while not earlier or earlier["pgsteal"] != kernel["pgsteal"]:
        earlier, ours, kernel = kernel, module.counters(cgroup.name), cgroup.stat()
    assert ours["refault_file"] >= least, ours
    assert audited or not kernel["workingset_nodereclaim"], "the kernel freed some shadows"
    # Under global pressure the module's allocations can fail too, as they use no reserves.
    forgot, dropped, before_load = (
        module.put_down_to(cause, cgroup.name, REFAULT) if audited else 0
        for cause in ("kernel_forgot", "dropped", "before_load"))
    if forgot or dropped:
        note(f"the kernel forgot {forgot} pages, and we dropped {-dropped}")
    # Each cause is held to a counter that the audit does not keep. The workloads start after load.
    assert 0 <= forgot <= kernel["workingset_nodereclaim"] * pages_per_kernel_node(), kernel
    assert 0 <= -dropped <= module.health()["dropped"] and not before_load
    # MGLRU in 6.1 counts only recent refaults, which may be none.
    near("refaults", ours[REFAULT] - forgot - dropped, kernel[REFAULT], 0.001,
         of=kernel[REFAULT] or 1)
    near("evictions", ours["evict_file"], kernel["pgsteal"], 0.005)
    return ours, kernel


def describe(path, by, pattern):
    # Readahead needs a few pages in a row to start.
    return dict(file=path, by=by, pattern=pattern, pages=4 if by == "readahead" else 1)


def under_global_pressure(box, fs, by, pattern):
    cgroup, size = box.cgroup(), meminfo("MemTotal") * 3 // 2 // M * M
    path = box.file(size, fs, sparse=True)
    one = describe(path, by, pattern)
    cgroup.work(pages(size) // AHEAD, dict(file=path, by="mmap-sequential", stride=AHEAD))
    # The kernel may free shadows under this much pressure. The compare view counts those
    # refaults for as long as it is open.
    box.enter_context(open(module.VIEWS / "compare"))
    cgroup.work(pages(size) // 8 // one["pages"] // (32 if by == "mmap-readahead" else 1), one)
    return cgroup


@test(covers, lru=LRUS, pressure=PRESSURES, fs=FILESYSTEMS, by=WAYS, pattern=PATTERNS)
def refaults(box, lru, pressure, fs, by, pattern):
    if pressure == "global":
        check_refaults(under_global_pressure(box, fs, by, pattern), audited=True)
        return

    one = describe(box.file(12 * M, fs), by, pattern)
    accesses = 2 * pages(12 * M) // one["pages"]
    if by == "mmap-readahead" and pattern != "loop":
        accesses //= 8
    top = box.cgroup(None if pressure == "reclaim" else 6 * M + BALLAST * len(nodes()))
    cgroup = box.cgroup(parent=top) if pressure == "parent" else top
    box.ballast(cgroup, BALLAST)
    held = box.hold(cgroup, one, cpu=0)
    for _ in range(3):
        held.work(accesses // 2)
        if pressure == "reclaim":
            cgroup.reclaim(8 * M)
    held.work(accesses // 2)
    check_refaults(cgroup)
    if cgroup is not top:
        check_refaults(top)


@test(lambda lru: lru == "classic", lru=LRUS, loads=True)
def whole_machine(box, lru):
    path, cgroup = box.file(48 * M, sparse=True), box.cgroup(16 * M)
    drop_caches()
    box.load()
    kernel, ours = kernel_vmstat(), module.vmstat()
    cgroup.work(40000, dict(file=path, pattern="uniform"))
    kernel, ours = minus(kernel_vmstat(), kernel), minus(module.vmstat(), ours)
    near("refaults", ours[REFAULT], kernel[REFAULT], 0.001)


@test(lru=LRUS)
def two_nodes(box, lru):
    """Pages leave one node and come back on the other."""
    need_two_nodes()
    path, cgroup = box.file(32 * M, sparse=True), box.cgroup(16 * M)
    for turn in range(4):
        cgroup.work(12000, dict(file=path, pattern="uniform"), cpu=cpu_of(nodes()[turn % 2]),
                    seed=turn)
    check_refaults(cgroup)
    line = next(line for line in (cgroup.path / "memory.numa_stat").read_text().splitlines()
                if line.startswith(REFAULT))
    for node in nodes()[:2]:
        kernel = int(line.split(f"N{node}=")[1].split()[0])
        near(f"node {node}", module.counters(cgroup.name, node=node)[REFAULT], kernel, 0.001)


@test(lambda lru: lru == "mglru", lru=LRUS, loads=True)
def by_kprobe(box, lru):
    box.load("hook=kprobe")
    assert module.health()["hook"] == "kprobe"
    cgroup = box.cgroup(8 * M)
    cgroup.work(20000, dict(file=box.file(24 * M, sparse=True), pattern="zipf"))
    check_refaults(cgroup)
    assert module.health()["missed"] == 0


@test(lambda pattern, by, limit: (by, limit) == ("read", "own") or
      (pattern, by, limit) == ("zipf", "mmap-readahead", "parent"),
      pattern=("uniform", "zipf"), by=("read", "mmap-readahead"), limit=("own", "parent"))
def classic_verdicts(box, pattern, by, limit):
    box.lru("classic")
    top = box.cgroup(24 * M)
    cgroup = box.cgroup(parent=top) if limit == "parent" else top
    held = box.hold(cgroup, dict(file=box.file(64 * M, sparse=True), by=by, pattern=pattern),
                    cpu=0)
    # The kernel judges by the list sizes that it last flushed, so flush them often.
    step = 120 if by == "read" else min(120, 320 // AHEAD)
    held.work_in_steps(500 * step, step, top.refresh)

    ours, kernel = check_refaults(cgroup)
    for name in ("workingset_activate_file", "workingset_restore_file"):
        note(f"{name} is {kernel[name] / kernel[REFAULT]:.0%} of refaults")
        near(name, ours[name], kernel[name], 0.01, of=kernel[REFAULT])
    # 7.3 activates next to none of what a mapping reads around its faults.
    assert kernel["workingset_activate_file"] > kernel[REFAULT] / 20 or by != "read"
    for level in {top, cgroup}:
        age = module.counters(level.name)["nonresident_age"]
        # Below the limit the age is only activations, of which there may be just a few hundred.
        # Those from verdicts were judged above, and vary with the moment of the kernel's flush.
        if level is not top:
            age -= ours["workingset_activate_file"] - kernel["workingset_activate_file"]
        near("nonresident age", age,
             sum(node["nonresident_age"] for node in module.witness(level.name).values()), 0.01)
