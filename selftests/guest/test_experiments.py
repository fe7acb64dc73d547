# SPDX-License-Identifier: GPL-2.0-only
"""Five classic experiments on reclaim. A cgroup's limit stands for the machine's memory."""
import shutil

from lib import M, minus, module, near, note
from lib.box import LRUS, Skip, drop_caches, kernel_vmstat, pages
from lib.harness import test

MEMORY = 32 * M
# The kernel judges a refault by the list sizes that it last flushed, and the module by the
# current ones. Flushing after every so many pages keeps the two close.
FLUSH_PAGES = 256


def balance(cgroup):
    """The cgroup's row of the balance view, for the node that did the work."""
    return max(module.table("balance", cgroup.name),
               key=lambda row: row["anon_cost"] + row["file_cost"])


def cost_shares(cgroup):
    """The share of reclaim cost that falls on anon, in our lruvec and in the kernel's."""
    row = balance(cgroup)
    kernel = module.witness(cgroup.name)[row["node"]]
    return [costs["anon_cost"] / (costs["anon_cost"] + costs["file_cost"] or 1)
            for costs in (row, kernel)]


def swapping(box, swappiness=100):
    box.swap("zram")
    box.set("/proc/sys/vm/swappiness", swappiness)
    return box.cgroup(MEMORY, swap="max")


@test()
def cold_anon_gives_way_to_a_file_set(box):
    box.lru("classic")
    cgroup = swapping(box)
    box.hold(cgroup, dict(size=MEMORY * 3 // 4, fill=1), cpu=0)
    reader = box.hold(cgroup, dict(file=box.file(MEMORY // 2, sparse=True), pattern="uniform"),
                      cpu=0)
    refaults, file_costs = [0], [balance(cgroup)["file_cost"]]
    for _ in range(16):
        reader.work_in_steps(2 * pages(MEMORY // 2), 2 * FLUSH_PAGES, cgroup.refresh)
        refaults.append(module.counters(cgroup.name)["refault_file"])
        file_costs.append(balance(cgroup)["file_cost"])

    rounds = [after - before for before, after in zip(refaults, refaults[1:])]
    counts = module.counters(cgroup.name)
    note(f"refaults per round: {rounds}; file cost: {file_costs}")
    assert max(rounds) > 500 and rounds[-1] < max(rounds) / 20
    assert file_costs[0] == 0 < max(file_costs)
    assert counts["evict_anon"] >= pages(MEMORY // 4) and counts["refault_anon"] < 100


@test(lambda lru: lru == "classic", lru=LRUS)
def compile_job_refaults_both_types(box, lru):
    if not shutil.which("gcc"):
        raise Skip("gcc is not installed")
    source = box.filesystem() / "job.c"
    box.callback(source.unlink)
    source.write_text("#include <stdio.h>\n#include <stdlib.h>\n" + "".join(
        f"int f{n}(int x) {{ for (int i = 0; i < x; i++) x += printf(\"%d\", i * {n}); return x; }}"
        for n in range(20)))
    cgroup = swapping(box)
    cgroup.write("memory.max", 22 * M)
    # If an earlier test has run the compiler, its pages are cached, and charged to another cgroup.
    drop_caches()
    counts = module.wstrack_json("compare", cgroup.name, "--", "gcc", "-O1", "-S", "-o",
                                 "/dev/null", source)["counters"]
    for kind, share in (("file", 0.001), ("anon", 0.005)):
        refaults = counts[f"workingset_refault_{kind}"]
        note(f"{kind}: {refaults}")
        assert refaults["wstrack"] > 100
        near(kind, refaults["unexplained"], 0, share, of=refaults["kernel"])
    assert module.counters(cgroup.name)["refault_exec"] > 0


@test()
def equal_sets_split_the_scanning(box):
    box.lru("classic")
    cgroup, size = swapping(box), MEMORY * 3 // 4
    held = box.hold(cgroup, dict(size=size, pattern="zipf", fill=1),
                    dict(file=box.file(size, sparse=True), pattern="zipf", fill=1), cpu=0)
    splits, shares = [], []
    held.work_in_steps(30000, FLUSH_PAGES, cgroup.refresh)
    before = kernel_vmstat()
    for _ in range(20):
        held.work_in_steps(4000, FLUSH_PAGES, cgroup.refresh)
        splits.append(balance(cgroup)["anon_scan"])
        shares.append(cost_shares(cgroup))
    scanned = minus(kernel_vmstat(), before)

    assert balance(cgroup)["swappiness"] == 100
    # One batch of swap-outs is half of all the cost that 6.12 keeps, so single samples are noisy.
    errors = [abs(ours - kernel) for ours, kernel in shares]
    note(f"the worst sample is off by {max(errors):.1%}")
    near("mean error of the anon share of cost", sum(errors) / len(errors), 0, 0.05, of=1)
    near("anon share of scanning", sum(splits) / len(splits), 100 * scanned["pgscan_anon"] /
         (scanned["pgscan_anon"] + scanned["pgscan_file"]), 0.1, of=100)


@test(usual=False, lru=LRUS)
def writing_once_costs_anon_nothing(box, lru):
    cgroup = swapping(box, 60)
    box.hold(cgroup, dict(size=MEMORY // 2, fill=1), cpu=0)
    written = dict(file=box.file(0), by="write", size=2 * MEMORY, pages=16, sync=MEMORY // 8)
    writer = box.hold(cgroup, written, cpu=0)
    writer.work_in_steps(pages(2 * MEMORY) // 16, FLUSH_PAGES // 16, cgroup.refresh)
    counts = module.counters(cgroup.name)
    assert counts["evict_file"] > pages(MEMORY)
    assert counts["refault_file"] == counts["refault_anon"] == 0
    assert balance(cgroup)["anon_cost"] == 0


@test()
def executable_pages_survive_a_stream(box):
    # x86 sets an accessed bit again only after a TLB miss, and QEMU's TLB holds the whole set.
    # Sharing the workload's CPU forces a context switch at each step, which flushes that TLB.
    box.pin(0)
    box.lru("classic")
    counts = {}
    for by in ("mmap-readahead", "exec"):
        cgroup = box.cgroup(MEMORY)
        mapped = dict(file=box.file(MEMORY // 4, sparse=True), by=by, fill=1, pattern="uniform")
        stream = dict(file=box.file(16 * MEMORY, sparse=True), twice=10, weight=3)
        box.set(box.readahead_knob("ext4"), 0)
        held = box.hold(cgroup, mapped, stream, cpu=0)
        held.work_in_steps(pages(4 * MEMORY), 2 * FLUSH_PAGES, cgroup.refresh)
        settled = module.counters(cgroup.name)
        held.work_in_steps(pages(4 * MEMORY), 2 * FLUSH_PAGES, cgroup.refresh)
        counts[by] = minus(module.counters(cgroup.name), settled)
        assert settled["refault_exec"] == (settled["refault_file"] if by == "exec" else 0)
        note(f"{by}: {counts[by]['refault_file']} refaults, {counts[by]['refault_exec']} of text")
        # Make room on the node for the next round.
        held.stop()
        cgroup.reclaim(MEMORY)

    plain, text = counts.values()
    assert plain["refault_file"] > 200 and text["refault_file"] < plain["refault_file"] / 4
    assert plain["evict_exec"] == plain["refault_exec"] == 0
    assert text["refault_exec"] == text["refault_file"]


@test(lru=LRUS)
def text_is_counted_apart(box, lru):
    cgroup = box.cgroup(8 * M)
    size = 12 * M
    cgroup.work(8 * pages(size), dict(file=box.file(size, sparse=True), by="exec"),
                dict(file=box.file(size, sparse=True), by="mmap"), cpu=0)
    counts = module.counters(cgroup.name)
    assert 0.2 * counts["refault_file"] < counts["refault_exec"] < 0.8 * counts["refault_file"]
    assert counts["refault_exec"] <= counts["evict_exec"] < counts["evict_file"]
