# SPDX-License-Identifier: GPL-2.0-only
"""Generations, tiers and the PID controller, against the kernel's."""
from lib import JIFFY_MS, M, PAGE, jiffies_ms, minus, module, near, note, wait_until_ms
from lib.box import LRUS, LRU_SWITCH, meminfo, nodes
from lib.harness import test

TYPES, TIERS = ("anon", "file"), range(4)
BALLAST = 6 * M


def mixed_run(box, accesses=60000):
    """Thrash anon pages, and file pages of every tier that are read, mapped, or both."""
    box.swap("zram")
    box.set(box.readahead_knob("ext4"), 0)
    cgroup = box.cgroup(16 * M + BALLAST * len(nodes()), swap="max")
    box.ballast(cgroup, BALLAST)
    path = box.file(24 * M, sparse=True)
    held = box.hold(cgroup, dict(file=path, pattern="zipf", weight=4),
                    dict(file=path, size=8 * M, pattern="uniform", by="mmap-readahead"),
                    dict(file=box.file(4 * M, sparse=True), pattern="uniform", by="mmap"),
                    dict(size=12 * M, pattern="zipf", fill=1), cpu=0)
    held.work(accesses)
    return cgroup, held


def kernel_oldest(cgroup):
    """The kernel's oldest generations, from lru_gen_full.

    Returns {(node, type): (seq, [(refaulted, evicted, protected) for each tier])}.
    """
    oldest, inside = {}, False
    for words in map(str.split, (module.DEBUGFS / "lru_gen_full").read_text().splitlines()):
        if words[0] == "memcg":
            inside = words[2:] == [cgroup.name]
        elif inside and words[0] == "node":
            node = int(words[1])
        elif inside and len(words) == 4 and words[1].isdigit():
            seq, alive = int(words[0]), [not word.endswith("x") for word in words[2:]]
            for kind in (kind for kind, lives in zip(TYPES, alive) if lives):
                oldest.setdefault((node, kind), (seq, []))
        elif inside and len(words) == 7:
            for kind, counts in zip(TYPES, (words[1:4], words[4:])):
                if oldest.get((node, kind), [None])[0] == seq:
                    oldest[node, kind][1].append([int(word.rstrip("repRTx")) for word in counts])
    return oldest


@test()
def mglru_verdicts(box):
    box.lru("mglru")
    cgroup, _ = mixed_run(box)
    ours, kernel = module.counters(cgroup.name), cgroup.stat()
    assert not kernel["workingset_nodereclaim"], "the kernel forgot shadows"
    mirrored = {row["counter"] for row in module.table("compare", cgroup.name) if row["mirrored"]}
    for kind in TYPES:
        for verdict in ("refault", "activate", "restore"):
            name = f"workingset_{verdict}_{kind}"
            near(name + " (mirrored)" * (name in mirrored), ours[name], kernel[name],
                 0.001 if verdict == "refault" else 0.01, of=kernel[f"workingset_refault_{kind}"])
    assert kernel["workingset_activate_file"] and kernel["workingset_restore_file"]


@test()
def tiers_and_averages_follow_the_kernel(box):
    box.lru("mglru")
    assert module.health()["hooks_absent"] == 0
    cgroup, held = mixed_run(box, 20000)
    totals = {}
    for _ in range(8):
        held.work(5000)
        oldest, state = kernel_oldest(cgroup), module.witness(cgroup.name)
        pairs = []
        for row in module.table("lru_gen", cgroup.name):
            if row["state"] == "oldest":
                seq, tiers = oldest[row["node"], row["type"]]
                assert (row["lru"], row["seq"]) == ("mglru", seq)
                pairs += [(what, row[f"{what}_{tier}"], tiers[tier][column]) for tier in TIERS
                          for column, what in enumerate(("refaulted", "evicted", "protected"))]
        for row in module.table("pid", cgroup.name):
            pairs += [(what, row[what], state[row["node"]][f"{what}_{row['type']}_{row['tier']}"])
                      for what in ("avg_refaulted", "avg_total")]
        for what, ours, kernel in pairs:
            # Each count has to match, but for one folio that reclaim may have in hand.
            assert abs(ours - kernel) <= max(kernel * (0.02 if "avg" in what else 0.01), 1), pairs
            error, total = totals.get(what, (0, 0))
            totals[what] = error + abs(ours - kernel), total + kernel
    mirrored = {what: totals[what] for what in ("protected", "avg_total")}
    note(f"(error, total): {({what: totals[what] for what in totals.keys() - mirrored.keys()})}")
    note(f"mirrored, which shows only that they are copied correctly: {mirrored}")
    assert all(total > 0 for _, total in totals.values())


@test(lru=LRUS)
def history_is_sixteen_deep(box, lru):
    cgroup = box.cgroup(4 * M)
    box.set(box.readahead_knob("ext4"), 0)
    # MGLRU opens new generations only for pages that are used through page tables.
    cgroup.work(60000, dict(file=box.file(8 * M, sparse=True), pattern="zipf"),
                dict(file=box.file(8 * M, sparse=True), pattern="uniform", by="exec"), cpu=0)
    # Each row reads the clock anew, so a later row can gain as much age as the read takes.
    start, text = jiffies_ms(), (module.VIEWS / "lru_gen").read_text()
    slack = jiffies_ms() - start + JIFFY_MS
    rows = [row for row in module.parse_table(text, cgroup.name) if row["type"] == "file"]
    node = max(rows, key=lambda row: row["seq"])["node"]
    rows = [row for row in rows if row["node"] == node]

    assert [row["state"] for row in rows[:17]] == ["ended"] * 16 + ["oldest"]
    assert [row["seq"] - rows[0]["seq"] for row in rows] == list(range(len(rows)))
    ages = [row["age_ms"] for row in rows]
    assert all(older >= younger - slack for older, younger in zip(ages, ages[1:])), ages
    assert {row["lru"] for row in rows} == {lru} and ages[0] > ages[-1]
    for column in ("evicted_0", "evicted_1", "refaulted_0"):
        assert sum(row[column] for row in rows) > 0, column


@test(lru=LRUS)
def oldest_age_tells_which_min_ttl_would_fire(box, lru):
    """After a pause, the first evictions come from an old generation, and later ones do not."""
    def evictions_by_age():
        return {(row["node"], row["low_ms"], row["high_ms"]): row["evicted"]
                for row in module.table("oldest_age", cgroup.name)}

    cgroup = box.cgroup(8 * M)
    box.set(box.readahead_knob("ext4"), 0)
    held = box.hold(cgroup, dict(file=box.file(12 * M, sparse=True), by="mmap-readahead"), cpu=0)
    held.work(1024)
    resumed = jiffies_ms() + 2000
    wait_until_ms(resumed)
    held.work(10000)
    early = evictions_by_age()
    held.work(12000)
    late = minus(evictions_by_age(), early)
    elapsed = jiffies_ms() - resumed + JIFFY_MS

    counts = module.counters(cgroup.name)
    assert sum(early.values()) + sum(late.values()) == counts["evict_file"] + counts["evict_anon"]
    assert any(evicted for (_, _, high), evicted in early.items() if high >= 2000), early
    # The generations of the later evictions were born after the pause, however slow the run was.
    assert all(low <= elapsed for (_, low, _), evicted in late.items() if evicted), (elapsed, late)
    assert sum(late.values()) > counts["evict_file"] / 2


@test(late=True)
def share_of_global_reclaim(box):
    box.lru("mglru")
    streamer, limited, size = box.cgroup(), box.cgroup(4 * M), meminfo("MemTotal") // M * M
    limited.work(4000, dict(file=box.file(8 * M, sparse=True)))
    assert not any(row["evicted_global"] for row in module.table("memcg_lru", limited.name))
    streamer.work(size // (16 * PAGE), dict(file=box.file(size, "xfs", sparse=True),
                                            by="mmap-sequential", stride=16))

    rows = module.table("memcg_lru")
    mine = [row for row in rows if row["cgroup"] == streamer.name]
    assert sum(row["evicted_global"] for row in mine) == \
        module.counters(streamer.name)["evict_file"] > 0
    state = module.witness(streamer.name)
    for row in mine:
        total = sum(other["evicted_global"] for other in rows if other["node"] == row["node"])
        assert abs(row["percent"] - 100 * row["evicted_global"] / (total or 1)) <= 1
        age = state[row["node"]].get("memcg_is_old")
        assert row["generation"] == {None: "-", 0: "young", 1: "old"}[age]


@test()
def switching_under_load(box):
    box.lru("classic")
    cgroup, held = mixed_run(box, 5000)
    # While the LRU is being switched, reclaim may find no pages. Under memory.max that would be
    # an OOM kill, so the limit moves to memory.high.
    cgroup.write("memory.high", (cgroup.path / "memory.max").read_text())
    cgroup.write("memory.max", "max")
    for which in "ynyn":
        held.start(3000)
        LRU_SWITCH.write_text(which)
        held.wait()
        counts = module.counters(cgroup.name)
        evicted = counts["evict_file"] + counts["evict_anon"]
        for kind in TYPES:
            assert counts[f"workingset_restore_{kind}"] <= counts[f"workingset_refault_{kind}"] \
                <= counts[f"refault_{kind}"] <= counts[f"evict_{kind}"]
        for row in module.table("lru_gen", cgroup.name):
            assert row["lru"] == ("mglru" if which == "y" else "classic")
            assert row["age_ms"] < 3600 * 1000
            assert all(row[f"evicted_{tier}"] <= evicted for tier in TIERS), row
        # The totals are evicted and protected pages, halved at each generation's end. The classic
        # LRU protects by activating, which the nonresident age counts. MGLRU protects by moving
        # a page to a younger generation, which the kernel counts in pgrefill.
        total = sum(row["total"] for row in module.table("pid", cgroup.name))
        most = evicted + cgroup.stat()["pgrefill"] if which == "y" else counts["nonresident_age"]
        note(f"the controller's totals are {total} of at most {most}")
        assert total <= most
        assert all(row["low"] <= counts["nonresident_age"]
                   for row in module.table("distance", cgroup.name))
