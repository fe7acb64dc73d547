# SPDX-License-Identifier: GPL-2.0-only
"""wstrack compare gives a difference from the kernel's counts a cause only if it has evidence."""
import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path

from guest.test_parity import AHEAD, check_refaults, pages_per_kernel_node
from lib import HANG_SECONDS, K, M, eventually, filesystems, module, near, note
from lib.box import LRUS, drop_caches, meminfo, nodes, pages, workload
from lib.harness import test

CAUSES = ("before_load", "kernel_forgot", "dropped")
REFAULT = "workingset_refault_file"


def compare(cgroup, argv, cause):
    """Run argv under wstrack compare, and assert that the cause alone explains the difference."""
    counts = module.wstrack_json("compare", cgroup.name, "--", *argv)["counters"]
    refaults = counts[REFAULT]
    note(refaults)
    scale = max(refaults["wstrack"], refaults["kernel"])
    near("unexplained", refaults["unexplained"], 0, 0.001, of=scale)
    for other in CAUSES:
        assert (abs(refaults[other]) > scale / 100) == (other == cause), other
    return counts


def thrash(path, accesses=12000, **more):
    return workload(accesses, dict(file=path, pattern="uniform", **more), cpu=0)


@test(lru=LRUS)
def nothing_to_explain(box, lru):
    compare(box.cgroup(8 * M), thrash(box.file(16 * M, sparse=True)), None)


@test(lru=LRUS, loads=True)
def evicted_before_load(box, lru):
    cgroup, path = box.cgroup(8 * M), box.file(16 * M, sparse=True)
    module.unload()
    cgroup.run(thrash(path))
    box.load()
    counts = compare(cgroup, thrash(path, 4000), "before_load")
    assert counts[REFAULT]["before_load"] < 0


def advise_dontneed(path):
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


WAYS = {"drop_caches": lambda path: drop_caches(1), "fadvise": advise_dontneed,
        "inode": lambda path: filesystems.free_inodes()}


@test(lambda lru, way: LRUS.index(lru) == list(WAYS).index(way) % 2, lru=LRUS, way=WAYS)
def kernel_drops_caches(box, lru, way):
    cgroup, path = box.cgroup(8 * M), box.file(32 * M, sparse=True)
    cgroup.run(thrash(path))
    WAYS[way](path)
    counts = compare(cgroup, thrash(path, 4000), "kernel_forgot")
    assert counts[REFAULT]["kernel_forgot"] > 0


@test(lru=LRUS)
def kernel_reclaims_its_nodes(box, lru):
    """With one page in each xarray node, the kernel has more shadow nodes than it will keep."""
    cgroup, path = box.cgroup(8 * M), box.file(1024 * M, sparse=True)
    compare(cgroup, thrash(path, 20000, stride=64), "kernel_forgot")
    assert cgroup.stat()["workingset_nodereclaim"] > 0


@test(lambda lru: lru == "mglru", lru=LRUS, loads=True)
def we_drop(box, lru):
    """The module drops shadows. compare can see that only where the kernel has kept its own."""
    box.load(f"max_bytes={512 * K}")
    # The kernel keeps a node of 64 shadows for every 8 pages that the cgroup holds.
    ballast = 192 * M // 8 + 2 * M
    cgroup, path = box.cgroup(32 * M + len(nodes()) * ballast), box.file(192 * M, sparse=True)
    box.ballast(cgroup, ballast)
    cgroup.work(pages(192 * M) // 64, dict(file=path, pages=64), cpu=0)
    compare(cgroup, thrash(path, 10000), "dropped")
    assert module.health()["dropped"] > 0


@contextlib.contextmanager
def unseen():
    """The module's hooks on functions miss what the body does, just as if they had a bug."""
    switch = Path("/proc/sys/kernel/ftrace_enabled")
    switch.write_text("0")
    try:
        yield
    finally:
        switch.write_text("1")


@test(lambda lru, pressure, shadows: lru == "classic" and pressure == "limit", loads=True,
      lru=LRUS, pressure=("limit", "global"), shadows=("false", "lost"))
def fault_of_ours_is_unexplained(box, lru, pressure, shadows):
    """Every cause has had something to explain by then, so each could be used as an excuse."""
    size = 32 * M if pressure == "limit" else meminfo("MemTotal") * 3 // 2 // M * M
    limit = 8 * M if pressure == "limit" else None
    sparse = thrash(box.file(1024 * M, sparse=True), 4000, stride=64)
    module.unload()
    box.cgroup(4 * M).run(sparse)
    box.load("hook=ftrace")
    box.cgroup(4 * M).run(sparse)

    cgroup, path = box.cgroup(limit), box.file(size, sparse=True)
    with unseen() if shadows == "lost" else contextlib.nullcontext():
        # MGLRU counts a refault only on the node that the page left, and 6.1 only if no generation
        # has ended since. Mapping is quicker than reading, but ends generations.
        cgroup.work(pages(size) // AHEAD, dict(file=path, pages=AHEAD) if limit else
                    dict(file=path, by="mmap-sequential", stride=AHEAD), cpu=0)
    # Where the kernel has really freed shadows by now, it is right to say so of false ones too.
    freed = cgroup.stat()["workingset_nodereclaim"] * pages_per_kernel_node()
    if shadows == "false":
        with unseen():
            os.truncate(path, 0)
            os.truncate(path, size)

    box.enter_context(open(module.VIEWS / "compare"))
    refaults = module.wstrack_json("compare", cgroup.name, "--",
                                   *thrash(path, pages(size) // 8))["counters"][REFAULT]
    note(refaults)
    difference = refaults["wstrack"] - refaults["kernel"]
    assert difference > 0 if shadows == "false" else difference < 0
    near("unexplained", refaults["unexplained"] + min(refaults["kernel_forgot"], freed), difference,
         0.05, of=abs(difference))
    try:
        check_refaults(cgroup, audited=True, least=0)
    except AssertionError as error:
        assert str(error).startswith("refaults: "), error
    else:
        raise AssertionError("the check of parity saw nothing wrong")


@test(lru=LRUS)
def mirrored_counts_are_labelled(box, lru):
    """Before 6.5, MGLRU counts its protections as activations, and the module copies those."""
    copied = lru == "mglru" and tuple(map(int, os.uname().release.split(".")[:2])) < (6, 5)
    counts = module.wstrack_json("compare", "--", "true")["counters"]
    assert {name for name, count in counts.items() if count["mirrored"]} == \
        ({"workingset_activate_file", "workingset_activate_anon"} if copied else set())
    assert ("mirrored" in module.wstrack("compare", "--", "true").stdout) == copied
    assert {row["mirrored"] for row in module.table("lru_gen", "/")} == \
        {"seq,age_ms,protected" if lru == "mglru" else "-"}


@test()
def stale_sizes(box):
    """Nothing flushes the kernel's statistics here, so 6.12 judges by old sizes."""
    box.lru("classic")
    counts = compare(box.cgroup(32 * M), thrash(box.file(64 * M, sparse=True), 80000), None)
    activations = counts["workingset_activate_file"]
    note(activations)
    near("unexplained activations", activations["unexplained"], 0, 0.05,
         of=counts[REFAULT]["kernel"])


@test(lambda lru: lru == "classic", lru=LRUS)
def a_few_refaults_are_exact(box, lru):
    """Three refaults do not make the kernel flush its statistics, so compare has to force it."""
    cgroup = box.cgroup()
    box.ballast(cgroup, 4 * M)
    # 6.1's MGLRU would count no refault once all of the generation had gone.
    held = box.hold(cgroup, dict(file=box.file(8 * M, sparse=True), fill=1), cpu=0)
    cgroup.reclaim(M)
    for _ in range(3):
        process = box.spawn([module.TOOL, "compare", "--json", "--over", "1h", cgroup.name],
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        assert "watching" in process.stderr.readline()
        held.work(3)
        process.send_signal(signal.SIGINT)
        refaults = json.loads(process.communicate(timeout=HANG_SECONDS)[0])["counters"][REFAULT]
        assert refaults["wstrack"] == refaults["kernel"] == 3, refaults


def auditing():
    return "workingset_refault " in (module.DEBUGFS / "tracing/enabled_functions").read_text()


@test()
def extra_hooks_end_with_it(box):
    assert not auditing()
    process = box.spawn([module.TOOL, "compare", "--over", "1h"], stderr=subprocess.DEVNULL)
    eventually(auditing, "the extra hooks")
    process.kill()
    process.wait()
    assert not auditing()


@test()
def reports_when_interrupted(box):
    process = box.spawn([module.TOOL, "compare", "--over", "1h"], stdout=subprocess.PIPE,
                        stderr=subprocess.PIPE)
    assert "watching" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert "against /proc/vmstat" in process.communicate(timeout=HANG_SECONDS)[0]
    assert process.returncode == 0


@test()
def passes_on_the_exit_status(box):
    cgroup = box.cgroup()
    done = module.wstrack("compare", cgroup.path, "--", "sh", "-c",
                          "cat /proc/self/cgroup; exit 7", check=False)
    assert done.returncode == 7 and f"0::{cgroup.name}\n" in done.stdout
    assert "unexplained" in done.stdout
    done = module.wstrack("compare", "--", "/no/such/program", check=False)
    assert (done.returncode, done.stdout) == (127, "") and "/no/such/program" in done.stderr
