# SPDX-License-Identifier: GPL-2.0-only
"""wstrack size and run, which record and replay. make accuracy judges them on real programs."""
import json
import os
import re
import signal
import subprocess

from lib import M, module, near
from lib.box import LRUS, pages, workload
from lib.harness import test

from .test_record import recording

LIMIT = 8 * M
REPLAYED_RELEASE = (6, 12)


def size_of(box, cgroup, work, *options):
    """What wstrack size says of a window in which work() is done."""
    process = box.spawn([module.TOOL, "size", cgroup.name, "--over=1h", "--json", *options],
                        stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert "watching" in process.stderr.readline()
    work()
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate()
    assert not process.returncode, errors
    return json.loads(output)


def warm_reader(box, cgroup, by, size=3 * LIMIT):
    held = box.hold_data_only(cgroup, dict(file=box.file(size, sparse=True), by=by,
                                           pattern="uniform"), cpu=0)
    held.work(4 * pages(size) if by != "mmap-readahead" else 2000)
    return held


def refaults_in(cgroup, held, accesses):
    before = module.counters(cgroup.name)["refault_file"]
    held.work_in_steps(accesses, accesses // 20, cgroup.refresh)
    return module.counters(cgroup.name)["refault_file"] - before


@test(lambda lru, by: (lru == "mglru") == (by == "readahead"), lru=LRUS,
      by=("readahead", "mmap-readahead"))
def replays_readahead_at_another_limit(box, lru, by):
    """Without readahead, half of the refaults would be left."""
    cgroup, double = box.cgroup(LIMIT), box.cgroup(2 * LIMIT)
    held, accesses = warm_reader(box, cgroup, by), 20000 if by == "readahead" else 2000
    seen = []
    report = size_of(box, cgroup, lambda: seen.append(refaults_in(cgroup, held, accesses)),
                     f"--at={2 * LIMIT}")
    if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) > REPLAYED_RELEASE:
        # Its readahead has other rules, so the check at today's limit may reject the replay.
        assert report["method"] == "replay" or "the replay has" in report["method_note"], report
        return
    assert report["method"] == "replay", report
    near("the share that is left", report["points"][0]["refault_ratio"],
         refaults_in(double, warm_reader(box, double, by), accesses) / seen[0], 0.12, of=1)


@test()
def sizes_a_cgroup_with_no_limit(box):
    """Uniform reads miss as often as the share of the file that does not fit."""
    cgroup = box.cgroup()
    held = warm_reader(box, cgroup, "read", 2 * LIMIT)
    report = size_of(box, cgroup, lambda: held.work(30000), f"--at={LIMIT},{3 * LIMIT}",
                     "--budget=1%")
    half, ample = report["points"]
    assert report["method"] == "replay" and half["refault_ratio"] is None, report
    near("miss ratio", half["miss_ratio"], 0.5, 0.03, of=1)
    near("waits", half["waits"], 15000, 0.06)
    # No refault has been timed, so only a limit with next to none can be vouched for.
    assert half["stall_seconds"] is None and ample["stall_seconds"] == 0, report
    assert not report["budget"]["least"]
    near("the budget's limit", report["budget"]["limit_bytes"], 2 * LIMIT, 0.05)


@test()
def starts_from_what_is_in_swap(box):
    """The window uses each page about once, so it is the start that has to be right."""
    box.swap("zram")
    cgroup = box.cgroup(swap="max")
    cgroup.write("memory.high", LIMIT)
    held = box.hold(cgroup, dict(size=3 * LIMIT, pattern="uniform", fill=1), cpu=0)
    report = size_of(box, cgroup, lambda: held.work(pages(3 * LIMIT)), f"--at={2 * LIMIT}")
    assert report["method"] == "replay", report
    near("the share that is left", report["points"][0]["refault_ratio"], 0.5, 0.08, of=1)


@test()
def memory_shared_by_a_fork_counts_once(box):
    """Counted for each of the four processes, it would not fit in a little more than it takes."""
    cgroup = box.cgroup(4 * LIMIT)
    shell = box.spawn(cgroup.enter(["sh", "-c", "x=$(head -c 6M /dev/zero | tr '\\0' x);"
                                    "for i in 1 2 3; do (while sleep 1000; do :; done) & done;"
                                    "echo; wait"]), stdout=subprocess.PIPE)
    shell.stdout.readline()
    report = size_of(box, cgroup, lambda: None, f"--at={cgroup.stat()['anon'] + 4 * M}")
    assert report["method"] == "replay" and not report["points"][0]["killed"], report


@test()
def shadows_answer_while_the_recorder_is_busy(box):
    cgroup = box.cgroup(LIMIT)
    held = warm_reader(box, cgroup, "read")
    with recording(box, box.cgroup()):
        report = size_of(box, cgroup, lambda: held.work(10000))
    assert report["method"] == "shadows" and "another recording" in report["method_note"], report
    assert report["points"][1]["refault_ratio"] < 1


@test()
def snapshot_of_a_run_keeps_its_replay(box):
    saved, at = box.directory() / "run.json", f"--at={LIMIT // 2},{2 * LIMIT}"
    live = module.wstrack_json("run", f"--limit={LIMIT}", at, "-o", saved, "--", *workload(
        10000, dict(file=box.file(3 * LIMIT // 2, sparse=True), pattern="uniform"), cpu=0))
    less, more = live["points"]
    assert live["method"] == "replay" and less["refault_ratio"] > 1.5, live
    assert more["refault_ratio"] == 0
    later = module.wstrack_json("size", live["cgroup"], "--from", saved, at)
    assert later["points"] == live["points"]
