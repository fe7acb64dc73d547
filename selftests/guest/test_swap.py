# SPDX-License-Identifier: GPL-2.0-only
"""Anon and tmpfs pages, on each kind of swap."""
from lib import M, eventually, module, near, note, run
from lib.box import LRUS, kernel_vmstat, pages, workload
from lib.harness import test

BACKENDS = ("disk", "zram", "zswap")
KINDS = ("anon", "tmpfs", "thp")
REFAULT = "workingset_refault_anon"


def memory(box, kind, size):
    if kind == "tmpfs":
        path = box.mount("-t", "tmpfs", "none") / "file"
        return dict(file=path, by="write", size=size, fill=1)
    if kind == "thp":
        box.set("/sys/kernel/mm/transparent_hugepage/enabled", "madvise")
        box.set("/sys/kernel/mm/transparent_hugepage/defrag", "always")
    return dict(size=size, by="huge" if kind == "thp" else "store", fill=1)


def overflow_to_disk(box, size, limit, **options):
    """Fill size bytes of anon, and swap out what is over the limit. Returns (cgroup, workload).

    If the disk stalls while every page is being written, memory.max kills. memory.high waits.
    """
    cgroup = box.cgroup(swap="max")
    cgroup.write("memory.high", limit)
    held = box.hold(cgroup, dict(size=size, fill=1), **options)
    cgroup.lower_high(limit)
    return cgroup, held


@test(lambda lru, backend, kind: (BACKENDS.index(backend) + KINDS.index(kind)) % 3 ==
      LRUS.index(lru), lru=LRUS, backend=BACKENDS, kind=KINDS)
def refaults(box, lru, backend, kind):
    box.swap(backend)
    before, cgroup = kernel_vmstat(), box.cgroup(swap="max")
    # See overflow_to_disk() for why a disk needs memory.high.
    cgroup.write("memory.high" if backend == "disk" else "memory.max", 16 * M)
    held = box.hold(cgroup, dict(memory(box, kind, 24 * M), pattern="uniform", pages=4), cpu=0)
    held.work(1500)

    ours, kernel = module.counters(cgroup.name), cgroup.stat()
    assert ours["refault_anon"] > 1000 and ours["evict_anon"] >= ours["refault_anon"]
    near("refaults", ours[REFAULT], kernel[REFAULT], 0.005)
    after = kernel_vmstat()
    for counter, expected in {"zswpin": backend == "zswap", "swap_ra": backend == "disk"}.items():
        assert not expected or after[counter] > before[counter], counter
    assert kind != "thp" or after["thp_fault_alloc"] > before["thp_fault_alloc"]


@test()
def zswap_writes_back(box):
    """The kernel counts a write-back from zswap as a refault. We count it as an overwrite."""
    box.lru("classic")
    box.swap("zswap")
    cgroup, held = overflow_to_disk(box, 32 * M, 16 * M, cpu=0)
    box.set("/sys/module/zswap/parameters/max_pool_percent", 0)

    def written_back():
        # The kernel's worker tries once for each store that finds the pool full.
        held.work(pages(M))
        return module.counters(cgroup.name)["overwrite_anon"]

    eventually(written_back, "a write-back")
    box.set("/sys/module/zswap/parameters/max_pool_percent", 20)
    eventually(lambda: module.counters(cgroup.name)[REFAULT] == cgroup.stat()[REFAULT],
               "the counts to agree")
    ours = module.counters(cgroup.name)
    assert ours[REFAULT] == ours["refault_anon"] + ours["overwrite_anon"]


@test()
def classic_verdicts_weigh_anon(box):
    box.lru("classic")
    box.swap("zram")
    cgroup = box.cgroup(24 * M, swap="max")
    held = box.hold(cgroup, dict(size=24 * M, pattern="zipf", fill=1),
                    dict(file=box.file(32 * M, sparse=True), pattern="zipf"), cpu=0)
    # The kernel judges by the list sizes that it last flushed, so flush them often.
    held.work_in_steps(60000, 120, cgroup.refresh)
    ours, kernel = module.counters(cgroup.name), cgroup.stat()
    for kind in ("anon", "file"):
        for verdict in ("activate", "restore"):
            name = f"workingset_{verdict}_{kind}"
            near(name, ours[name], kernel[name], 0.01, of=kernel[f"workingset_refault_{kind}"])


@test(way=("exit", "swapoff"))
def freed_slots_lose_their_shadows(box, way):
    device = box.swap("disk")
    cgroup, held = overflow_to_disk(box, 24 * M, 8 * M)
    before = module.health()["shadows"]
    if way == "exit":
        held.stop()
    else:
        cgroup.write("memory.high", "max")
        run("swapoff", device)
        run("swapon", device)
    assert module.health()["shadows"] <= before - pages(15 * M)

    other, _ = overflow_to_disk(box, 24 * M, 8 * M)
    assert module.counters(other.name)["refault_anon"] < 200


@test(lambda lru: lru == "classic", loads=True, lru=LRUS)
def compare_explains_anon(box, lru):
    box.swap("zram")
    module.unload()
    cgroup = box.cgroup(8 * M, swap="max")
    path = box.mount("-t", "tmpfs", "none") / "file"
    cgroup.work(0, dict(file=path, by="write", size=16 * M, fill=1))
    box.load()
    counts = module.wstrack_json("compare", cgroup.name, "--", *workload(
        4000, dict(file=path, pattern="uniform")))["counters"][REFAULT]
    note(counts)
    assert counts["before_load"] < -500 and counts["wstrack"] > 100
    near("unexplained", counts["unexplained"], 0, 0.001, of=counts["kernel"])
