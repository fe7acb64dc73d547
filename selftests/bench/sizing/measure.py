# SPDX-License-Identifier: GPL-2.0-only
"""The parts of the yardstick that run in a guest. Each saves one result for each workload."""
import contextlib
import json
import os
import signal
import time
from subprocess import PIPE

from lib import eventually, minus, module, pairs, run
from lib.box import Box, drop_caches, pages

from .workloads import new_folder

FACTORS = (1, 1.5, 2.25, 3)
# The work from a cold start, which is what wstrack run would watch. The batches of a synthetic
# workload are shorter.
COLD_BATCHES, SYNTHETIC_COLD_BATCHES = 8, 40
# The kernel's statistics, by which reclaim decides, may be two seconds old. A warm-up and a
# measurement each last several times that, and at least so many batches.
SECONDS, BATCHES = 7, 6
# On a slow disk, so many batches already take a minute.
SLOW_BATCHES = 2
# The lengths of the windows of wstrack idle, in batches.
IDLE_WINDOWS = (4, 20)


class Trial:
    """One start of a workload from cold caches, in a new cgroup."""

    def __init__(self, box, workload, folder, start, limit):
        drop_caches(1)
        # The shadows of an earlier trial would make this one's first reads count as refaults.
        module.load()
        self.box, self.workload, self.folder, self.start = box, workload, folder, start
        self.cgroup = box.cgroup(name="accuracy", swap="max" if workload.swaps else 0)
        # At memory.max, the classic LRU now and then kills a task that it could have swapped out.
        self.cgroup.write("memory.high" if workload.swaps else "memory.max", limit or "max")

    def counts(self):
        ours, stat = module.counters(self.cgroup.name), self.cgroup.stat()
        return dict(refaults=ours["refault_file"] + ours["refault_anon"],
                    misses=ours["evict_file"] + pages(stat["file"] - stat["shmem"]) +
                    ours["refault_anon"],
                    stall=(ours["wait_us"] + ours["reclaim_us"]) / 1e6,
                    cpu=pairs((self.cgroup.path / "cpu.stat").read_text())["usage_usec"] / 1e6,
                    seconds=time.monotonic())

    def cold(self, batches=None):
        batches = batches or (COLD_BATCHES if self.workload.real else SYNTHETIC_COLD_BATCHES)
        before = self.counts()
        self.batch = self.start(self.box, self.cgroup)
        for _ in range(batches):
            self.batch()
        return minus(self.counts(), before) | dict(batches=batches)

    def work(self, seconds=SECONDS, least=BATCHES):
        before, batches = self.counts(), 0
        while batches < least or time.monotonic() < before["seconds"] + seconds:
            self.batch()
            batches += 1
        return minus(self.counts(), before) | dict(batches=batches)

    def warm_up(self):
        """Returns the counts of the cold start."""
        cold = self.cold()
        self.work(SECONDS - cold["seconds"], 0)
        return cold

    @contextlib.contextmanager
    def watched(self, base, recorded):
        """Save a snapshot of the body's window at base.snapshot, and a recording at base.rec."""
        def watch(subcommand, path, *argv):
            return self.box.spawn([module.TOOL, subcommand, "--over", "100h", "-o", path, *argv],
                                  stderr=PIPE)

        watchers = [watch("snapshot", f"{base}.snapshot")]
        if recorded:
            watchers.append(watch("record", f"{base}.rec", self.cgroup.name))
        for watcher in watchers:
            eventually(lambda: is_waiting(watcher), "the window to begin")
        yield
        for watcher in watchers:
            watcher.send_signal(signal.SIGINT)
        for watcher in watchers:
            assert not watcher.wait(), watcher.stderr.read()


def is_waiting(process):
    assert process.poll() is None
    with open(f"/proc/{process.pid}/wchan") as place:
        return "sigtimedwait" in place.read()


@contextlib.contextmanager
def at_full_speed():
    """Take the delay off the slow disk, for work that is not measured."""
    def switch(table):
        for argv in (["reload", "--table", table], ["resume", "--nolockfs"]):
            run("dmsetup", *argv, "slow", env=os.environ | dict(DM_DISABLE_UDEV="1"))

    table = run("dmsetup", "table", "slow").stdout.strip()
    _, sectors, _, device, *_ = table.split()
    switch(f"0 {sectors} linear {device} 0")
    yield
    switch(table)


def rerun(new_trial, workload, base):
    """The truth: what the workload really does at each limit, with nothing watching."""
    runs = {}
    for factor in FACTORS:
        with new_trial(int(workload.limit * factor)) as trial:
            runs[factor] = dict(cold=trial.warm_up(), steady=trial.work())
    return runs


def watch(new_trial, workload, base):
    """What predictions are made from: windows at the lowest limit, and one at the highest."""
    windows = {}
    with new_trial(workload.limit) as trial:
        with trial.watched(f"{base}.cold", recorded=True):
            windows["cold"] = trial.cold()
        for name in ("shadows", "steady"):
            with trial.watched(f"{base}.{name}", recorded=name == "steady"):
                windows[name] = trial.work()
    with new_trial(int(workload.limit * FACTORS[-1])) as trial:
        trial.warm_up()
        with trial.watched(f"{base}.roomy", recorded=True):
            windows["roomy"] = trial.work()
    return windows


def slow(new_trial, workload, base):
    """Stalls on a slow disk: a window at the lowest limit, and the same work at two others."""
    runs = {}
    for factor in FACTORS[:3]:
        with new_trial(int(workload.limit * factor)) as trial:
            with at_full_speed():
                trial.cold(BATCHES)
            with trial.watched(base, recorded=True) if factor == 1 else contextlib.nullcontext():
                runs[factor] = trial.work(0, SLOW_BATCHES)
    return runs


def idle(new_trial, workload, base):
    """Ask wstrack idle after a short and a long window, and follow the first advice it gives."""
    with new_trial(None) as trial:
        name = trial.cgroup.name
        with at_full_speed():
            # Cache that it no longer uses, so that the advised limit has something to take.
            stale = trial.box.file(2 * workload.limit, sparse=True, path=trial.folder / "stale")
            trial.cgroup.run(["dd", f"if={stale}", "of=/dev/null", "bs=1M"])
            trial.cold(1)
            # It has run for long, so all its files are cached.
            trial.cgroup.run(["sh", "-c", 'find "$0" -type f ! -name stale -exec cat {} + > '
                              "/dev/null", trial.folder])
        before = trial.work(0, SLOW_BATCHES)
        for batches in IDLE_WINDOWS:
            seconds = batches * before["seconds"] / before["batches"]
            with trial.box.repeating(trial.batch, 0):
                report = module.wstrack_json("idle", name, "--over", f"{seconds:.3f}")
            if advised := report["advised_limit_bytes"]:
                break
        result = dict(window=batches, advised=advised, used=report["used_bytes"],
                      held=trial.cgroup.usage())
        if advised:
            trial.cgroup.write("memory.high", advised)
            # Reclaim evicts pages in use on its way down, which the report says.
            with at_full_speed():
                trial.work(0, batches)
            result |= dict(before=before, after=trial.work(0, SLOW_BATCHES))
        return result


PARTS = {"rerun": rerun, "rerun-again": rerun, "watch": watch, "slow": slow, "idle": idle}


def takes_part(workload, part):
    if part == "slow":
        return workload.name in ("loop", "scattered", "anon", "db_bench")
    return workload.real or part != "idle"


def prepare_disks(box, workload):
    """Returns where its files go. On a slow disk there is either its swap or its files."""
    slow_swap = box.slow and workload.swaps and workload.name != "compile"
    if workload.swaps:
        box.swap("disk" if slow_swap else "zram", device=slow_swap and box.slow_disk())
    if not box.slow or slow_swap:
        return box.filesystem()
    device = box.slow_disk()
    box.mkfs(device, "ext4")
    return box.mount("-o", "noatime", device)


def measure(part, directory, lru, workloads):
    with Box() as top:
        top.prepare()
        top.lru(lru)
        for workload in workloads:
            base = directory / f"{workload.name}.{lru}.{part}"
            with Box(top) as box:
                box.slow = part in ("slow", "idle")
                folder = new_folder(box, prepare_disks(box, workload))
                with at_full_speed() if box.slow else contextlib.nullcontext():
                    start = workload.prepare(box, folder)

                @contextlib.contextmanager
                def new_trial(limit):
                    with Box(top) as inner:
                        yield Trial(inner, workload, folder, start, limit)

                result = json.dumps(PARTS[part](new_trial, workload, base))
            base.with_name(f"{base.name}.json").write_text(result)
            print(f"measured {base.name}", flush=True)
