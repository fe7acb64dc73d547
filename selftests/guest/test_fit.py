# SPDX-License-Identifier: GPL-2.0-only
"""wstrack fit on a live cgroup. unit/test_fit_law.c has the law, and make bench-fit the figures.

It watches for 20 seconds before it acts. The tests that wait for that are timed, because a guest
whose clock counts instructions skips the time in which it is idle.
"""
import json
import random
import signal
import subprocess
import threading
import time
from pathlib import Path

from lib import HANG_SECONDS, M, eventually, history, interface, module, near, note, run
from lib.box import LRUS, WORKLOAD, Skip, pages, workload
from lib.harness import test

HOT, COLD = 2 * M, 12 * M


class Fit:
    def __init__(self, box, cgroup, *options):
        self.process = box.spawn([module.TOOL, "fit", cgroup.name, "--json", *options],
                                 stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.lines = []
        self.until("watching")

    def until(self, reason):
        """Return the next decision for this reason."""
        guard = threading.Timer(HANG_SECONDS, self.process.kill)
        guard.start()
        try:
            for line in map(json.loads, self.process.stdout):
                self.lines.append(line)
                if line.get("reason") == reason:
                    return line
        finally:
            guard.cancel()
        raise AssertionError(f"no {reason} in {self.lines[-5:]}: {self.process.stderr.read()}")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.lines += map(json.loads, self.process.stdout)
        assert not self.process.wait(), self.process.stderr.read()
        return self.lines[-1]


def settings(cgroup):
    names = ("min", "low", "high", "max", "swap.high", "swap.max", "oom.group")
    return [(cgroup.path / f"memory.{name}").read_text() for name in names]


def service(box, cgroup, cold_anon=False):
    """Keep a hot file in use until the test ends. Returns a workload whose memory is then idle."""
    hot = box.hold_data_only(cgroup, dict(file=box.file(HOT, sparse=True)))
    cold = box.hold_data_only(cgroup, dict(size=COLD) if cold_anon else
                              dict(file=box.file(COLD, sparse=True)))
    hot.work(pages(HOT))
    cold.work(pages(COLD))
    box.enter_context(box.repeating(lambda: hot.work(pages(HOT)), 0.2))
    return cold


@test(timed=True, lru=LRUS)
def takes_what_is_idle(box, lru):
    cgroup = box.cgroup()
    service(box, cgroup)
    before, fit = settings(cgroup), Fit(box, cgroup)
    fit.until("idle")
    fit.until("fits")
    summary = fit.stop()
    assert cgroup.usage() < HOT + M and settings(cgroup) == before, fit.lines
    assert module.counters(cgroup.name)["refault_file"] < pages(HOT) / 16
    near("the memory saved", summary["saved_bytes"], COLD, 0.05)
    assert HOT < summary["advised_limit_bytes"] < HOT + 4 * M, summary
    assert not module.health()["aging"]
    interface.check("fit json", {"": set().union(*map(interface.json_keys, fit.lines))})


@test(timed=True)
def a_dry_run_takes_nothing(box):
    cgroup = box.cgroup()
    service(box, cgroup)
    fit = Fit(box, cgroup, "--dry-run")
    near("what it would take", fit.until("idle")["file_bytes"], COLD, 0.02)
    assert fit.stop()["advised_limit_bytes"] < HOT + 4 * M
    assert not module.counters(cgroup.name)["evict_file"]


@test(lambda floor: floor in ("--min", "parent"), timed=True,
      floor=("--min", "memory.min", "memory.low", "parent"))
def stops_at_a_floor(box, floor):
    parent = box.cgroup()
    cgroup = box.cgroup(parent=parent)
    service(box, cgroup)
    if floor == "parent":
        parent.write("memory.low", 8 * M)
    elif floor != "--min":
        cgroup.write(floor, 8 * M)
    fit = Fit(box, cgroup, *["--min=8M"] * (floor == "--min"))
    fit.until("at_min" if floor == "--min" else "protected")
    # The usage counts charges that a CPU has taken in advance, and may give back.
    assert 8 * M - M / 4 <= parent.usage() < 9 * M, parent.usage()


@test(lambda swap: swap == "zram", timed=True, swap=("zram", "zswap", "disk"))
def minds_the_swap(box, swap):
    box.swap(swap)
    cgroup = box.cgroup()
    service(box, cgroup, cold_anon=True)
    fit = Fit(box, cgroup, "--swap-rate=256K")
    began = fit.until("no_swap")["time_ms"]
    cgroup.write("memory.swap.max", 10 * M)
    seconds = (fit.until("swap_full")["time_ms"] - began) / 1000
    swapped = cgroup.usage("memory.swap.current")
    # It may have saved up 4M.
    assert 7 * M < swapped <= min(8 * M, 4 * M + seconds * M / 4), (swapped, seconds)
    assert not cgroup.events()["oom"]


@test(timed=True)
def its_work_shows_as_its_own(box):
    cgroup = box.cgroup()
    cold = service(box, cgroup)
    watch = history.Watch(box, box.directory() / "db", "5s")
    fit = Fit(box, cgroup)
    fit.until("fits")
    cold.work(pages(COLD))
    watch.next_sample()
    for window in ([], ["--db", watch.db, "--since", "1h"]):
        finding, = module.wstrack_json("why", cgroup.name, *window)["findings"]
        assert finding["summary"].startswith("wstrack fit t"), finding
        assert "by wstrack fit" in module.wstrack("log", cgroup.name, *window).stdout
    series = f'wstrack_fit_evicted_bytes_total{{cgroup="{cgroup.name}"}} '
    assert float(module.wstrack("metrics").stdout.split(series)[1].split()[0]) > COLD / 2


def refaults_under_fit(box, cgroup, *options):
    """Return the pages that come back in the minute after it has watched."""
    fit = Fit(box, cgroup, *options)
    time.sleep(25)
    before = cgroup.stat()["workingset_refault_file"]
    time.sleep(60)
    refaults = cgroup.stat()["workingset_refault_file"] - before
    fit.stop()
    return refaults


@test(usual=False, timed=True, lru=LRUS)
def advice_on_its_refaults_works(box, lru):
    """A sparse file comes back so cheaply that fit takes pages which are in use."""
    cgroup = box.cgroup()
    reader = box.hold_data_only(cgroup, dict(file=box.file(COLD, sparse=True), pattern="uniform"))
    reader.work(8 * pages(COLD))
    box.enter_context(box.repeating(lambda: reader.work(pages(HOT)), 0.2))
    refaults = refaults_under_fit(box, cgroup)
    finding, = module.wstrack_json("why", cgroup.name)["findings"]
    assert "lower --budget or a higher --min" in finding["next"], finding
    for option in ("--budget=0.05%", f"--min={COLD + M}"):
        left = refaults_under_fit(box, cgroup, option)
        note(f"{left} refaults with {option}, and {refaults} without")
        assert left <= refaults / 10


@test(timed=True)
def a_kill_leaves_nothing_behind(box):
    """The second kill comes just after it has decided to reclaim, and the others at random."""
    cgroup, dice = box.cgroup(), random.Random(1)
    cold, before = service(box, cgroup), settings(cgroup)
    for attempt in range(4):
        cold.work(pages(COLD))
        fit = Fit(box, cgroup)
        if attempt == 1:
            fit.until("idle")
        else:
            time.sleep(dice.uniform(0, 30))
        fit.process.kill()
        fit.process.wait()
        assert settings(cgroup) == before and not module.health()["aging"]
    # No folio has been left with a reference.
    cgroup.write("cgroup.freeze", 1)
    box.callback(cgroup.write, "cgroup.freeze", 0)
    cgroup.reclaim(HOT + COLD)
    assert cgroup.stat()["file"] < HOT / 4


@test(timed=True)
def sums_up_the_last_round_of_a_removed_cgroup(box):
    cgroup = box.cgroup()
    cgroup.work(pages(COLD), dict(file=box.file(COLD, sparse=True)))
    fit = Fit(box, cgroup)
    fit.until("idle")
    # The next round is a second away.
    time.sleep(0.5)
    left = cgroup.usage()
    cgroup.remove()
    summary = json.loads(fit.process.stdout.readlines()[-1])
    assert left < COLD / 4
    near("the last usage", summary["last_usage_bytes"], left, 0.03, of=COLD)
    near("the memory saved", summary["saved_bytes"], COLD - left, 0.05)


@test(timed=True)
def fits_a_command(box):
    stale = workload(pages(COLD), dict(file=box.file(COLD, sparse=True)))
    done = module.wstrack("fit", "--", "sh", "-c", '"$@"; sleep 60; exit 3', "sh", *stale,
                          check=False)
    assert done.returncode == 3 and " reclaim " in done.stdout, done
    assert "Memory saved: 12M" in done.stdout and "memory.high of" in done.stdout, done.stdout
    assert not list(box.cgroup().path.parent.glob("wstrack-run-*"))


@test(lambda rival: rival != "blind", rival=("other_reclaimer", "other_limiter", "blind"))
def stands_down(box, rival):
    cgroup = box.cgroup()
    cgroup.work(pages(COLD), dict(file=box.file(COLD, sparse=True)))
    fit, limits = Fit(box, cgroup), iter(range(64 * M, 1 << 40, M))
    if rival == "blind":
        box.set("/proc/sys/kernel/ftrace_enabled", 0)
    with box.repeating({"other_reclaimer": lambda: cgroup.reclaim(M // 8), "blind": lambda: None,
                        "other_limiter": lambda: cgroup.write("memory.high", next(limits))}[rival],
                       0.5):
        assert fit.until(rival)["action"] == "stand_down"


@test(usual=False)
def stands_down_for_a_kvm_guest(box):
    """An emulated CPU has AMD's extensions for that. Under KVM it needs nested virtualization."""
    for driver in ("kvm_amd", "kvm_intel"):
        if not Path("/dev/kvm").exists() and not run("modprobe", driver, check=False).returncode:
            box.callback(run, "modprobe", "--remove", driver)
    if not Path("/dev/kvm").exists():
        raise Skip("this CPU cannot run a KVM guest")
    host, neighbour = box.cgroup(), box.cgroup()
    service(box, neighbour)
    fit, beside = Fit(box, host), Fit(box, neighbour)
    box.spawn(host.enter([WORKLOAD.with_name("kvm_guest")]))
    line = fit.until("blind")
    assert line["action"] == "stand_down" and "KVM guest" in line["message"], line
    beside.until("idle")
    assert not fit.stop()["reclaimed_bytes"], fit.lines


@test()
def refuses_what_it_cannot_do(box):
    parent = box.cgroup()
    cgroup = box.cgroup(parent=parent)
    child, sibling = box.cgroup(parent=cgroup), box.cgroup(parent=parent)
    fit = Fit(box, cgroup)
    for overlapping in (parent, cgroup, child):
        module.refused("another wstrack fit", "fit", overlapping.name)
    module.refused("below the root", "fit", "/")
    module.refused("no cgroup", "fit", "/absent")
    module.refused("above --max", "fit", sibling.name, "--min=2G", "--max=1G")
    module.refused("either a cgroup", "fit", sibling.name, "--", "true")
    assert Fit(box, sibling).stop()["advised_limit_bytes"] is None
    child.remove()
    cgroup.remove()
    eventually(lambda: fit.process.poll() is not None, "it to notice")
    assert not fit.process.returncode and "removed" in fit.process.stderr.read()
    assert json.loads(fit.process.stdout.readlines()[-1])["type"] == "summary"
    box.set("/sys/kernel/mm/numa/demotion_enabled", "true")
    module.refused("demotion_enabled is on", "fit", sibling.name)
