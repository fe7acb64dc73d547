# SPDX-License-Identifier: GPL-2.0-only
"""The runs of the benchmark, in a guest whose clock counts instructions. Each saves one result."""
import contextlib
import ctypes
import json
import os
import time
from pathlib import Path

from lib import M, PAGE, module
from lib.box import Box, with_libraries
from sizing.measure import at_full_speed
from sizing.workloads import new_folder

from .controllers import CONTROLLERS
from .workloads import SECONDS

MCL_CURRENT_AND_FUTURE = 3
# The slowdown for which the least fixed limit is sought, and how closely.
SLOWDOWN, PRECISION = 0.02, 0.06


def copy_up(path):
    """Bring a file, and each link on the way to it, into the guest's own layer of its root."""
    for part in [*reversed(path.parents), path]:
        if part == path or part.is_symlink():
            os.utime(part, follow_symlinks=False)
        if part.is_symlink():
            copy_up(part.parent.resolve() / part.readlink())


class QuietBox(Box):
    """Its programs start without asking the host, during which the guest's clock would jump."""

    def pin_programs(self, *programs):
        for path in with_libraries(programs):
            copy_up(Path(path))
        super().pin_programs(*programs)


class Run:
    """One start of a workload in a new cgroup. With no limit, that holds all of its files."""

    def __init__(self, box, workload, folder, start, limit=None, swap="max"):
        self.box, self.workload, self.folder = box, workload, folder
        self.batches = int(SECONDS / workload.pause)
        files = [path for path in folder.rglob("*") if path.is_file()]
        module.load()
        self.cgroup = box.cgroup(name="work", swap=swap)
        self.cgroup.write("memory.high", limit or "max")
        with at_full_speed():
            os.sync()
            for path in files:
                with open(path, "rb") as file:
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            if not limit:
                self.cgroup.run(["sh", "-c", 'cat "$@" > /dev/null', "sh",
                                 *(path for path in files if not path.name.startswith("new"))])
            self.batch = start(box, self.cgroup)
            # Under a limit, the kernel has to learn what to keep.
            for _ in range(self.batches // 5 if limit else 2):
                self.batch(-1)
                time.sleep(workload.pause)

    def work(self, numbers, give_up=float("inf")):
        """Returns the seconds of each batch, and the most memory in it and in its pause."""
        seconds, memory, stalls = [], [], []
        peak = os.open(self.cgroup.path / "memory.peak", os.O_RDWR)
        self.box.callback(os.close, peak)
        for number in numbers:
            os.write(peak, b"reset")
            began = time.monotonic()
            self.batch(number)
            seconds.append(time.monotonic() - began)
            time.sleep(self.workload.pause)
            memory.append(int(os.pread(peak, 32, 0)))
            if self.workload.recovery:
                stalls.append(module.counters(self.cgroup.name)["wait_us"] / 1e6)
            if sum(seconds) > give_up:
                break
        events = self.cgroup.events()
        return dict(seconds=seconds, memory=memory, stalls=stalls, pause=self.workload.pause,
                    oom_kills=events["oom_kill"])


def slowdown(result, baseline):
    """Of a whole run, or of its last batches, against the same batches with no controller."""
    plain = baseline["seconds"][result.get("first", 0):][:len(result["seconds"])]
    return (sum(result["seconds"]) - sum(plain)) / (sum(plain) + len(plain) * result["pause"])


def seconds_to_read_a_page(path, samples=100):
    """The slow disk rounds its delay up to ticks, so this is more than the delay."""
    with open(path, "rb", buffering=0) as file:
        for advice in (os.POSIX_FADV_DONTNEED, os.POSIX_FADV_RANDOM):
            os.posix_fadvise(file.fileno(), 0, 0, advice)
        began = time.monotonic()
        for number in range(samples):
            os.pread(file.fileno(), 1, 2 * number * PAGE)
        return (time.monotonic() - began) / samples


def controlled(new_run, controller, swap="max"):
    with new_run(swap=swap) as run, open(os.memfd_create("log"), "w+") as log:
        with Box(run.box.top) as box:
            CONTROLLERS[controller](box, run.cgroup, log)
            # A run that takes twice as long has shown enough.
            result = run.work(range(run.batches), give_up=SECONDS)
        if run.workload.recovery:
            result["page_seconds"] = seconds_to_read_a_page(run.folder / "data")
        log.seek(0)
        return result | dict(log=[json.loads(line) for line in log])


def limited(new_run, baseline, limit):
    """The last third of a run under a fixed memory.high."""
    with new_run(limit) as run:
        first = run.batches * 2 // 3
        allowed = sum(baseline["seconds"][first:]) + 5 * SLOWDOWN * SECONDS / 3
        return run.work(range(first, run.batches), allowed) | dict(limit=limit, first=first)


def least_limit(new_run, baseline):
    """Bisect for the least memory.high that is within SLOWDOWN."""
    low, high, tried = 8 * M, max(baseline["memory"]), []
    while high > low * (1 + PRECISION):
        limit = int((low * high) ** 0.5) // 4096 * 4096
        tried.append(limited(new_run, baseline, limit))
        low, high = (low, limit) if slowdown(tried[-1], baseline) <= SLOWDOWN else (limit, high)
    return tried


def measure_part(new_run, part, result_of):
    if part == "limits":
        return least_limit(new_run, result_of("none"))
    if part == "advised":
        limit = result_of("fit")["log"][-1]["advised_limit_bytes"]
        return limit and limited(new_run, result_of("none"), limit)
    if part == "fit-no-swap":
        return controlled(new_run, "fit", swap=0)
    return controlled(new_run, part)


def measure(directory, lru, workloads, all_parts):
    # DAMON reclaims from the whole guest, and a read from the host would make the clock jump.
    assert not ctypes.CDLL(None).mlockall(MCL_CURRENT_AND_FUTURE)
    os.environ["LC_ALL"] = "C"
    with QuietBox() as top:
        top.prepare()
        top.lru(lru)
        top.pin_programs(module.TOOL, os.environ["OOMD"])
        top.swap("zram")
        device = top.slow_disk()
        with at_full_speed():
            top.mkfs(device, "ext4")
        point = top.mount("-o", "noatime", device)
        for workload in workloads:
            def path(part):
                return directory / f"{workload.name}.{lru}.{part}.json"

            parts = [part for part in all_parts if not path(part).exists() and
                     (part in ("none", "fit") or not workload.recovery)]
            if not parts:
                continue
            with QuietBox(top) as box:
                folder = new_folder(box, point)
                with at_full_speed():
                    start = workload.prepare(box, folder)

                @contextlib.contextmanager
                def new_run(limit=None, swap="max"):
                    with Box(top) as inner:
                        yield Run(inner, workload, folder, start, limit, swap)

                for part in parts:
                    result = measure_part(new_run, part,
                                          lambda other: json.loads(path(other).read_text()))
                    path(part).write_text(json.dumps(result))
                    print(f"measured {path(part).stem}", flush=True)
