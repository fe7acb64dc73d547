# SPDX-License-Identifier: GPL-2.0-only
"""The stress tests that make allocations fail. stress.py runs them."""
import errno
import os
from functools import partial

from lib import G, M, PAGE, faults, module, note, run, sites, strain
from lib.box import CGROUPS, Box
from lib.strain import SECOND_CPU, amount, load, load_and_use, pressure, read_views


def prepare_many_loads(box):
    """Return a copy of the module without debug information, as it is read hundreds of times."""
    module.unload()
    # Each load patches text, and would wait for the other CPU at every step.
    box.set(SECOND_CPU, 0)
    ko = box.filesystem() / "wstrack.ko"
    run("strip", "--strip-debug", "-o", ko, module.KO)
    return ko


def order_recording():
    (module.SYSFS / "parameters/record").write_text(f"{CGROUPS.stat().st_ino},4")


def open_events():
    open(module.VIEWS / "events").close()


def open_compare():
    open(module.VIEWS / "compare").close()


def refuse_at_load(site, ko, hook="kprobe"):
    """Returns whether a load reaches the site."""
    with sites.refusing(site) as reached:
        done = run("insmod", ko, f"hook={hook}", "max_bytes=3M", check=False)
        if done.returncode:
            assert reached() and os.strerror(errno.ENOMEM) in done.stderr, (site, done.stderr)
        elif reached():
            read_views()
        faults.unload_whole(site)
        if reached():
            note(f"{site}: the load {'fails' if done.returncode else 'goes on'}")
        return reached()


def refuse_at_work(site, uses):
    """Returns whether one of the uses reaches the site. That use must work again afterwards."""
    for use in uses:
        with sites.refusing(site) as reached:
            try:
                use()
            except OSError as error:
                assert reached() and error.errno == errno.ENOMEM, (site, error)
            if not reached():
                continue
        note(f"{site}: {use.__name__}")
        use()
        # Sites come in address order, so the same use is likely to reach the next one.
        uses.sort(key=lambda other: other is not use)
        return True
    return False


def failure_at_each_site(box):
    """Each call in the module that may allocate is made to fail, and none may go unreached."""
    def views():
        box.cgroup()
        read_views()

    def reclaim():
        box.cgroup(2 * M).work(1500, dict(file=box.file(4 * M, sparse=True)))

    def reclaim_without_slab():
        with Box(box.top) as inner:
            faults.allow(inner)
            faults.fail_caches(inner, "wstrack_*")
            box.cgroup(2 * M).work(2500, dict(file=box.file(G, sparse=True), stride=64))

    def new_filesystem():
        with Box(box.top) as inner:
            inner.mkfs(device := inner.disk(), "ext4")
            path = inner.file(4 * M, sparse=True, path=inner.mount(device) / "file")
            inner.cgroup(2 * M).work(1500, dict(file=path))

    def thrashing_job():
        with Box(box.top) as inner:
            inner.cgroup(2 * M).work(3000, dict(file=inner.file(4 * M, sparse=True)))
        read_views()

    def aging():
        with module.borrow_aging():
            pass

    def recording():
        order_recording()
        open_events()

    ko = prepare_many_loads(box)
    every = sites.find(ko)
    left = [site for site in every if not refuse_at_load(site, ko)]
    # Kprobes do not nest, so the refuser's kprobe would not fire within a hook by kprobe.
    module.load("hook=ftrace")
    uses = [views, reclaim, reclaim_without_slab, aging, open_compare, recording, new_filesystem,
            thrashing_job]
    left = [site for site in left if not refuse_at_work(site, uses)]
    # A load with ftrace is slow, so it is tried last.
    module.unload()
    left = [str(site) for site in left if not refuse_at_load(site, ko, "ftrace")]
    note(f"{len(every) - len(left)} of {len(every)} sites")
    load_and_use(box, "hook=kprobe")
    assert every and not left, left


def failures_at_load(box):
    ko = prepare_many_loads(box)
    faults.allow(box)

    def sweep(hook, *span):
        found = faults.sweep(
            partial(faults.attempt_load, ko, f"max_bytes=512K hook={hook}".encode()), *span)
        note(f"{hook}: {len(found)} sites")
        return found

    def within(function, site):
        return any(frame.startswith(function + "+") for frame in site)

    seen = set()

    def comes_again(site):
        """Whether a site repeats. Those under wst_backend_open() do not count.

        That function attaches a test hook, and the sweep must get past it to the real hooks.
        """
        again = site in seen and site != faults.ELSEWHERE and not within("wst_backend_open", site)
        seen.add(site)
        return again

    found = sweep("kprobe", faults.loader_allocations(ko))
    assert len(found) >= 15
    # The back ends differ only in how they attach, and the second hook repeats the first.
    # failure_in_filter() covers the hooks that ftrace finds by name.
    attach = min(nth for site, nth in found.items() if within("wst_attach", site))
    assert any(within("wstrack_init", site) and not within("wst_backend_open", site)
               for site in sweep("ftrace", attach - 1, comes_again))
    load_and_use(box)


def failure_in_filter(box):
    """If ftrace cannot allocate a filter entry, it reports success and hooks every function."""
    faults.allow(box)
    with faults.kernel_log() as news:
        for nth in range(1, 60):
            _, error = faults.count_down(nth, open_compare)
            if "; match_records+" in (messages := news()):
                break
    assert "; match_records+" in messages and "there is no memory" in messages and error
    load_and_use(box)


def failure_at_detach(box):
    """The kernel fails to disarm a kprobe, and warns. The probe must go all the same."""
    if module.health()["hook"] != "kprobe":
        load_and_use(box, "hook=kprobe")
    faults.allow(box)
    probes = module.DEBUGFS / "kprobes/list"
    before = probes.read_text()
    box.set("/proc/sys/kernel/panic_on_warn", 0)
    with faults.kernel_log() as news:
        with open(module.VIEWS / "compare"):
            assert probes.read_text() != before
            # ftrace allocates its hash tables from this cache.
            faults.fail_caches(box, "kmalloc-8k", times=1)
        warnings = [line for line in news().splitlines() if "WARNING:" in line]
    assert len(warnings) == 1 and "disarm_kprobe" in warnings[0], warnings
    assert probes.read_text() == before, probes.read_text()


def failures_at_work(box):
    # Each opening of the compare view attaches hooks, which by ftrace takes too long.
    load("hook=kprobe")
    faults.allow(box)

    def read_view(nth, name):
        box.cgroup()
        return faults.fail_nth(nth, (module.VIEWS / name).read_bytes)

    def name_file(nth):
        with open(box.file(M, sparse=True), "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
            return faults.fail_nth(nth, lambda: file.read(17 * PAGE))

    for name in amount(["lruvecs", "compare"], []):
        assert any(faults.sweep(partial(read_view, name=name))), name
    for nth in range(1, amount(12, 0)):
        switch = module.SYSFS / "parameters/aging"
        switch.write_text("0")
        faults.fail_nth(nth, partial(switch.write_text, "1"))
        switch.write_text("1")

    for nth in range(1, amount(400, 0), 45):
        order_recording()
        faults.fail_nth(nth, open_events)
    for nth in range(1, amount(60, 0)):
        name_file(nth)

    pressure(box)
    for percent in amount([30, 100], [100]):
        faults.fail_caches(box, "wstrack_*", percent=percent)
        for _ in range(amount(20, 1)):
            box.cgroup(2 * M).work(1500, dict(file=box.file(1024 * M, sparse=True), stride=64))
    health = module.health()
    assert health["dropped"] and (health["missed"] or not strain.whole), health
