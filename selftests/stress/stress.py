#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Try to make the module harm the kernel. scripts/stress runs this on the debug kernel.

A warning from the kernel, or a hang, fails the whole run. After each test, every
eviction must be accounted for. At the end, kmemleak must find nothing.
"""
import argparse
import contextlib
import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import stress_failures as failures
from lib import (JIFFY_MS, M, PAGE, TOP, eventually, harness, jiffies_ms, minus, module, note,
                 pairs, run, strain, wait_until_ms)
from lib.box import (CGROUPS, LRUS, Box, Cgroup, drop_caches, kernel_vmstat, meminfo, pid_of,
                     workload)
from lib.strain import (SECOND_CPU, amount, check_books, dice, load, load_and_use, pressure,
                        read_views, thrash)

SMALL_CAP = 1536 << 10


def load_cycles(box):
    pressure(box)
    for cycle in range(amount(200, 2)):
        # Under KASAN, ftrace takes many seconds to find each function by its name.
        load("hook=" + ("ftrace" if cycle % 10 == 9 else "kprobe"), "max_bytes=2M")
        with contextlib.ExitStack() as held:
            for name in dice.sample(sorted(os.listdir(module.VIEWS)), 3):
                held.enter_context(open(module.VIEWS / name, "rb", buffering=0)).read(50)
            assert "in use" in run("rmmod", "wstrack", check=False).stderr
            eventually(lambda: module.vmstat()["evict_file"], "an eviction")


def churn(parent, path, count):
    """Make and remove cgroups. Every twentieth leaves pages and shadows, and some read a view."""
    for number in range(count):
        child = Cgroup(f"{parent.name}/{number}")
        child.path.mkdir()
        if number % 20 == 0:
            child.write("cgroup.procs", 0)
            path.read_bytes()
            if number % 200 == 0 and module.loaded():
                module.table("balance")
            (CGROUPS / "cgroup.procs").write_text("0")
            child.reclaim(48 * PAGE)
        child.path.rmdir()


def dying_after_churn(box, count):
    parent, path = box.cgroup(), box.file(64 * PAGE, sparse=True)
    parent.write("cgroup.subtree_control", "+memory")
    # In a child, because what a process allocates in a cgroup pins the cgroup until it exits.
    process = multiprocessing.get_context("fork").Process(target=churn, args=(parent, path, count))
    process.start()
    process.join()
    assert not process.exitcode

    def none_left_or_stuck():
        """The kernel may keep a few for good, and says nothing when it has freed all it will."""
        nonlocal left, since, rounds
        drop_caches()
        now = pairs((parent.path / "cgroup.stat").read_text())["nr_dying_descendants"]
        if now != left:
            left, since, rounds = now, jiffies_ms(), 0
        rounds += 1
        # The seconds are for the kernel's timers, and the rounds for a CPU that is being starved.
        return not left or (jiffies_ms() - since > 40000 and rounds > 100)

    left = since = rounds = None
    eventually(none_left_or_stuck, "the dying cgroups to go")
    return left


def cgroups_come_and_go(box):
    with box.repeating(lambda: module.table("balance"), 1):
        left = dying_after_churn(box, amount(10000, 60))
    eventually(lambda: module.health()["lruvecs"] < 10, "the lruvecs to go")
    note(f"{left} dying cgroups")
    if not left:
        return
    # The kernel may keep a few without the module's doing, so compare with a run without it.
    check_books()
    module.unload()
    without = dying_after_churn(box, amount(10000, 60))
    note(f"{without} without the module")
    assert left <= without
    load_and_use(box)


def unmount(box):
    pressure(box)
    cgroup, device = box.cgroup(4 * M), box.disk()
    box.mkfs(device, "ext4")
    with box.repeating(lambda: cgroup.reclaim(M), 0.05):
        for _ in range(amount(20, 1)):
            point = box.mount(device)
            with open(point / "file", "wb") as file:
                file.truncate(16 * M)
            before = module.counters(cgroup.name)["evict_file"]
            reader = thrash(box, cgroup, dict(file=point / "file", pattern="uniform"))
            eventually(lambda: module.counters(cgroup.name)["evict_file"] > before + 600, "shadows")
            run("umount", "--lazy", point)
            reader.kill()
            reader.wait()


def swapoff(box):
    device = pressure(box)
    for _ in range(amount(10, 1)):
        before = module.vmstat()["evict_anon"]
        eventually(lambda: module.vmstat()["evict_anon"] > before + 100, "swap-outs")
        run("swapoff", device)
        run("swapon", device)


def cpu_hotplug(box):
    pressure(box)
    for _ in range(amount(20, 1)):
        for state in "01":
            SECOND_CPU.write_text(state)
            read_views()


def memory_hotplug(box):
    pressure(box)
    blocks = [zones.with_name("online")
              for zones in Path("/sys/devices/system/memory").glob("memory*/valid_zones")
              if zones.read_text().startswith("Movable")]
    assert blocks, "boot with movablecore="

    def cycle():
        block = dice.choice(sorted(blocks))
        try:
            block.write_text("0")
        except OSError as error:
            # The kernel cannot move every page, nor take away a block with a hole.
            if error.errno not in (errno.EBUSY, errno.EINVAL):
                raise
            return False
        read_views()
        block.write_text("1")
        return True

    for _ in range(amount(6, 1)):
        eventually(cycle, "a block to go offline")


def address_spaces_change(box):
    """Fork, exit, mremap, munmap, THP split and collapse, and migration, under passes and polls."""
    pressure(box)
    cgroup = box.cgroup(swap="max")
    cgroup.write("memory.high", 16 * M)
    before = kernel_vmstat()

    def harass():
        Path("/proc/sys/vm/compact_memory").write_text("1")
        module.age()

    def remap():
        module.wstrack("record", "-o", "/dev/null", "--sample", 2, cgroup.name, "--",
                       TOP / "selftests/programs/remap", amount(30, 8), dice.randrange(1000))

    def events():
        change = minus(kernel_vmstat(), before)
        return {name: change[name] for name in
                ("thp_split_pmd", "thp_split_page", "thp_collapse_alloc", "pgmigrate_success")}

    with box.repeating(harass, 0.2):
        for _ in range(amount(6, 1)):
            remap()
        # The kernel may decline any one split, collapse or migration, so go on until each is seen.
        eventually(lambda: all(events().values()) or remap(), "each kind of change")
    for _ in range(amount(10, 1)):
        for state in "01":
            (module.SYSFS / "parameters/aging").write_text(state)
    note(events())


def sparing(box):
    """Tasks spare folios that are being truncated and unmapped, while aging starts and stops."""
    pressure(box)
    cgroup, path = box.cgroup(swap="max"), box.file(4 * M, sparse=True)
    script = 'echo "$2" > "$0" && echo 1M > "$1"'

    def use_and_truncate():
        cgroup.work(2000, dict(file=path), dict(file=path, by="mmap"), dict(size=2 * M, fill=1))
        run("fallocate", "--punch-hole", "--length", 4 * M, path)

    def reclaim():
        process = box.spawn(["sh", "-c", script, module.SYSFS / "parameters/spare",
                             cgroup.path / "memory.reclaim", f"{dice.choice((0, 1, 500))},99,99"],
                            stderr=subprocess.DEVNULL)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(dice.uniform(0, 3))
        process.kill()
        process.wait()

    with box.repeating(use_and_truncate, 0), box.repeating(reclaim, 0), box.repeating(reclaim, 0):
        for _ in range(amount(6, 2)):
            before = module.vmstat()["evict_fit"]
            (module.SYSFS / "parameters/aging").write_text("1")
            with open(module.VIEWS / "reuses"):
                eventually(lambda: module.age() and module.vmstat()["evict_fit"] > before,
                           "an eviction by age")
            (module.SYSFS / "parameters/aging").write_text("0")
    (module.SYSFS / "parameters/aging").write_text("1")


def oom_kills(box):
    path = box.file(16 * M, sparse=True)
    box.set("/proc/sys/vm/overcommit_memory", 1)
    for limit in amount([8 * M, None] * 3, [8 * M]):
        cgroup = box.cgroup(limit)
        hog = workload(0, dict(file=path, fill=1),
                       dict(size=meminfo("MemTotal") // PAGE * PAGE - M, fill=1, by="huge"))
        # The reader is a process of its own, because a task that allocates while an OOM victim
        # exits may be killed next.
        reader = box.spawn(["choom", "-n", "500", "--", "sh", "-c",
                            'set -e; while :; do cat "$0"; sleep 0.5; done',
                            module.VIEWS / "health"],
                           stdout=subprocess.DEVNULL)
        status = run(*cgroup.enter(["choom", "-n", 1000, "--", *hog]), check=False).returncode
        reader.kill()
        # The shell passes on the status of a cat that was killed.
        assert reader.wait() in (-signal.SIGKILL, 128 + signal.SIGKILL), "health was unreadable"
        events = cgroup.events()
        assert status == -signal.SIGKILL and events["oom_kill"], (status, events)
        assert bool(events["oom"]) == bool(limit)


def soak(box):
    seconds = int(os.environ.get("SOAK_SECONDS", 1800))
    # At nice 19, khugepaged could starve in an RCU read section, and be reported as a stall.
    os.setpriority(os.PRIO_PROCESS, pid_of("khugepaged"), 0)
    # A hung task's stack is logged at KERN_INFO, which the console otherwise hides.
    box.set("/proc/sys/kernel/printk", 7)
    box.swap("zswap", 1024 * M)
    cgroups = [box.cgroup(swap="max") for _ in range(2)]
    for cgroup in cgroups:
        cgroup.write("memory.high", 40 * M)
    # Small mappings: a task keeps its mmap_lock while it populates one, however memory.high
    # throttles it. With 48M that takes minutes here, and khugepaged would be reported as hung.
    stressors = ["--vm=4", "--vm-bytes=32M", "--mmap=1", "--mmap-bytes=8M", "--mmap-file",
                 "--mremap=1", "--mremap-bytes=4M", "--hdd=1", "--hdd-bytes=64M",
                 "--fallocate=1", "--fallocate-bytes=32M", "--dentry=1"]
    programs = [
        ["stress-ng", f"--timeout={seconds}", f"--seed={dice.randrange(1000)}", *stressors,
         f"--temp-path={box.filesystem()}"],
        ["env", f"LD_PRELOAD={TOP}/selftests/programs/shm.so",
         "fio", "--time_based", f"--runtime={seconds}",
         f"--directory={box.filesystem('xfs')}", "--size=64M", "--rw=randrw", "--bsrange=4k-128k",
         "--name=buffered", "--name=mapped", "--ioengine=mmap", "--name=direct", "--direct=1",
         "--filename=buffered.0.0"],
    ]
    running = [box.spawn(cgroup.enter(argv), stdout=subprocess.DEVNULL)
               for cgroup, argv in zip(cgroups, programs)]
    recorder = box.spawn([module.TOOL, "record", "-o", "/dev/null", "--over", f"{seconds}s"],
                         stderr=subprocess.PIPE)
    start = time.monotonic()
    while any(process.poll() is None for process in running):
        box.lru(dice.choice(LRUS))
        read_views()
        # This only paces the switches. No assertion depends on how many there are.
        time.sleep(20)
    assert [process.returncode for process in running] == [0, 0]
    note(recorder.communicate()[1])
    assert not recorder.returncode
    assert time.monotonic() - start >= seconds and module.vmstat()["refault_anon"]


def estimating(box, *parameters):
    """With so small a cap that shadows are thinned out, while cgroups and a CPU come and go."""
    load(f"hook={amount('ftrace', 'kprobe')}", f"max_bytes={SMALL_CAP}", *parameters)
    sparse = box.file(1 << 36, sparse=True)
    with Box(box.top) as inner:
        pressure(inner)
        thrash(inner, inner.cgroup(4 * M), dict(file=sparse, stride=512, pattern="uniform"))
        with open(module.VIEWS / "compare"):
            eventually(lambda: module.health()["thinned"], "thinning")
        inner.callback(SECOND_CPU.write_text, "1")
        for _ in range(amount(20, 1)):
            SECOND_CPU.write_text("0")
            read_views()
            SECOND_CPU.write_text("1")
            with Box(box.top) as job:
                job.cgroup(2 * M).work(1000, dict(file=sparse, stride=512, pattern="uniform"))
            # This forgets a range in which thinning is at work.
            run("fallocate", "--punch-hole", "--offset", dice.randrange(64) << 30, "--length",
                1 << 30, sparse)
    assert module.vmstat()["refault_inferred"]


def thinning(box):
    estimating(box)


def sampling(box):
    estimating(box, "sample=4")


def nothing_leaked():
    module.unload()
    kmemleak = module.DEBUGFS / "kmemleak"
    # kmemleak reports an object that is five seconds old, if two scans found no pointer to it.
    old_enough = jiffies_ms() + 5000 + JIFFY_MS
    kmemleak.write_text("scan")
    wait_until_ms(old_enough)
    kmemleak.write_text("scan")
    # SLUB loses a cache's name when an injected failure keeps the cache out of sysfs.
    leaks = [leak for leak in kmemleak.read_text().split("unreferenced object")[1:]
             if not ("kobject_set_name_vargs+" in leak and "sysfs_slab_add+" in leak)]
    assert not leaks, "".join(leaks)


# --slice runs two of these, chosen by the seed.
SAMPLED = [cgroups_come_and_go, unmount, swapoff, cpu_hotplug, memory_hotplug, oom_kills,
           failures.failures_at_work]
# scripts/stress gives each group a guest of its own, and starts the longest first.
GROUPS = {
    "cycles": [load_cycles],
    "endurance": [soak],
    "churn": [cgroups_come_and_go, unmount, swapoff, cpu_hotplug, memory_hotplug, oom_kills,
              address_spaces_change, sparing],
    "estimates": [thinning, sampling],
    "failures": [failures.failure_at_each_site, failures.failures_at_load,
                 failures.failures_at_work, failures.failure_in_filter, failures.failure_at_detach],
}
TESTS = {test.__name__: test for group in GROUPS.values() for test in group}


def run_one(top, function):
    hook = amount("ftrace", "kprobe")
    if not module.loaded() or module.health()["max_bytes"] == SMALL_CAP or (
            strain.whole and module.health()["hook"] != hook):
        load(f"hook={hook}")
    with Box(top) as box:
        function(box)
    check_books()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these tests or groups")
    parser.add_argument("--groups", action="store_true", help="list the groups")
    parser.add_argument("--slice", action="store_true", help="a short round of four of them")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.names) - {*TESTS, *GROUPS}:
        parser.error(f"no test is called {unknown.pop()}")
    if args.groups:
        print(*GROUPS)
        return 0
    strain.whole = not args.slice
    dice.seed(args.seed)
    tests = [test for name in args.names for test in GROUPS.get(name) or [TESTS[name]]] or (
        [load_cycles, *dice.sample(SAMPLED, 2), address_spaces_change] if args.slice else
        TESTS.values())

    note(f"seed {args.seed}")
    with Box() as top:
        top.prepare()
        top.set("/proc/self/oom_score_adj", -900)
        (module.DEBUGFS / "kmemleak").write_text("scan=off")
        return 0 if harness.report([(test.__name__, partial(run_one, top, test)) for test in tests]
                                   + [("nothing_leaked", nothing_leaked)]) else 1


if __name__ == "__main__":
    sys.exit(main())
