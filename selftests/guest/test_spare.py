# SPDX-License-Identifier: GPL-2.0-only
"""The parameter spare, by which memory.reclaim evicts only idle pages, and the reuses view."""
import contextlib
import errno
import time

from lib import M, module, near
from lib.box import LRUS, pages
from lib.harness import test

SIZE = 2 * M
SPARE = module.SYSFS / "parameters/spare"
ALL = 1 << 30


def three_kinds(box, cgroup):
    """A process with memory that it reads, maps and owns. Returns a function that uses it all."""
    held = box.hold_data_only(cgroup, dict(file=box.file(SIZE, sparse=True)),
                              dict(file=box.file(SIZE, sparse=True), by="mmap"), dict(size=SIZE))
    return lambda: held.work(3 * pages(SIZE))


def let_time_pass():
    """Make passes, after which all pages that are not used meanwhile have been idle for 1 ms."""
    for _ in range(2):
        module.age()
        time.sleep(0.01)


@contextlib.contextmanager
def terms(idle_ms, anon, file):
    SPARE.write_text(f"{idle_ms},{anon},{file}")
    try:
        yield
    finally:
        SPARE.write_text("0")


@test(lru=LRUS)
def only_idle_pages_go(box, lru):
    """The idle pages are those that the kernel likes best: they came later, and were used more."""
    box.swap("zram")
    cgroup = box.cgroup(swap="max")
    use_hot, use_cold = three_kinds(box, cgroup), three_kinds(box, cgroup)
    use_hot()
    for _ in range(4):
        use_cold()
    with module.borrow_aging():
        let_time_pass()
        use_hot()
        module.age()
        with terms(1, ALL, ALL):
            cgroup.reclaim(6 * SIZE)
    use_hot()
    counts = module.counters(cgroup.name)
    # Aging can miss a TLB's worth of pages: see Documentation/idle.rst.
    assert counts["refault_file"] + counts["refault_anon"] < pages(SIZE) / 16, counts
    near("idle file pages that went", counts["evict_file"], 2 * pages(SIZE), 0.1)
    near("idle anon pages that went", counts["evict_anon"], pages(SIZE), 0.1)
    assert counts["evict_fit"] == counts["evict_file"] + counts["evict_anon"], counts


@test(lambda lru, swap: (lru == "mglru") == (swap == "disk"), lru=LRUS, swap=("disk", "zswap"))
def no_more_go_than_allowed(box, lru, swap):
    box.swap(swap)
    cgroup = box.cgroup(swap="max")
    three_kinds(box, cgroup)()
    with module.borrow_aging():
        let_time_pass()
        with terms(1, 100, 50):
            for _ in range(2):
                cgroup.reclaim(3 * SIZE)
    counts = module.counters(cgroup.name)
    assert 0 < counts["evict_anon"] <= 100 and 0 < counts["evict_file"] <= 50, counts
    assert cgroup.usage("memory.swap.current") <= 100 * SIZE / pages(SIZE)


@test(lambda lru, floor: (lru == "mglru") == (floor == "min"), lru=LRUS, floor=("min", "low"))
def a_protected_descendant_keeps_its_floor(box, lru, floor):
    parent = box.cgroup()
    child = box.cgroup(parent=parent)
    child.write(f"memory.{floor}", 2 * SIZE)
    child.work(pages(4 * SIZE), dict(file=box.file(4 * SIZE, sparse=True)))
    with module.borrow_aging():
        let_time_pass()
        with terms(1, ALL, ALL):
            parent.reclaim(4 * SIZE)
    assert 2 * SIZE <= child.usage() < 3 * SIZE, child.usage()


@test()
def other_reclaim_is_not_held_up(box):
    """Neither that of another task, nor that for a limit, nor any once the terms have ended."""
    cgroups = [box.cgroup() for _ in range(4)]
    for cgroup in cgroups:
        cgroup.work(pages(2 * SIZE), dict(file=box.file(2 * SIZE, sparse=True)))
    with module.borrow_aging():
        with terms(ALL, 0, 0):
            cgroups[0].reclaim(SIZE)
            box.cgroup().run(["sh", "-c", f"echo {SIZE} > {cgroups[1].path}/memory.reclaim"])
            cgroups[2].write("memory.max", SIZE)
        cgroups[3].reclaim(SIZE)
    counts = [module.counters(cgroup.name) for cgroup in cgroups]
    assert not counts[0]["evict_file"], counts[0]
    assert all(one["evict_file"] > pages(SIZE) / 2 and not one["evict_fit"] for one in counts[1:])


@test()
def a_new_page_does_not_inherit_an_age(box):
    """The frames that an old file leaves are the first that the kernel gives out again."""
    cgroup, path = box.cgroup(), box.file(4 * SIZE, sparse=True)
    box.pin(0)
    cgroup.work(pages(4 * SIZE), dict(file=path))
    held = box.hold_data_only(cgroup, dict(size=4 * SIZE))
    with open(module.VIEWS / "reuses"), module.borrow_aging(), terms(1, 0, 0):
        let_time_pass()
        path.write_bytes(b"")
        held.work(pages(4 * SIZE))
        module.age()
        assert sum(row["anon"] for row in module.table("reuses", cgroup.name)) < pages(SIZE) / 16


@test()
def bad_terms_are_refused(box):
    def error_of(text):
        try:
            SPARE.write_text(text)
        except OSError as error:
            return error.errno

    assert error_of("1,1,1") == errno.EINVAL and not error_of("0")
    with module.borrow_aging():
        assert all(error_of(text) == errno.EINVAL for text in ("1", "1,2", "1,-1,0", "x"))
        # Those that have exited make room for more than the table holds.
        box.cgroup().run(["sh", "-ec", f"for i in $(seq 70); do (echo 1,1,1 > {SPARE}); done"])


@test()
def reuses_are_counted_by_their_age(box):
    cgroup = box.cgroup()
    use = three_kinds(box, cgroup)
    use()
    with open(module.VIEWS / "reuses"), module.borrow_aging():
        for _ in range(2):
            use()
            module.age()
        # One pass after its last use, a page has not been seen idle yet.
        assert sum(row["file"] for row in module.table("reuses", cgroup.name)) < pages(SIZE) / 16
        time.sleep(0.3)
        module.age()
        use()
        module.age()
        rows = [row for row in module.table("reuses", cgroup.name) if row["high_ms"] >= 300]
    near("reused file pages", sum(row["file"] for row in rows), 2 * pages(SIZE), 0.1)
    near("reused anon pages", sum(row["anon"] for row in rows), pages(SIZE), 0.1)
