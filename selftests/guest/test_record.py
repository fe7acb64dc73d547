# SPDX-License-Identifier: GPL-2.0-only
"""wstrack record, and replays of its recordings. selftests/host replays made-up traces."""
import contextlib
import os
import platform
import shlex
import signal
import struct
import subprocess
from pathlib import Path

from lib import K, M, eventually, module, near, note
from lib.box import LRUS, pages, pid_of, workload
from lib.harness import test

MEMORY = 16 * M


def record(box, cgroup, argv):
    path = box.directory() / "recording"
    module.wstrack("record", "-o", path, cgroup.name, "--", *argv)
    return path


def start_recorder(box, cgroup, *options):
    """Returns the process, once it is recording, and its file. It runs until it gets a signal."""
    path = box.directory() / "recording"
    process = box.spawn([module.TOOL, "record", "-o", path, "--over", "1h", *options, cgroup.name],
                        stderr=subprocess.PIPE)
    assert "watching" in process.stderr.readline()
    return process, path


def poll_waiter():
    """Return a function that waits until the recorder has polled all accessed bits once more.

    The recorder's thread sleeps once after each poll, and nowhere else while the workloads are
    idle. The first sleep may end a poll that was already under way, so it takes two.
    """
    def sleeps():
        return int(status.read_text().split("\nvoluntary_ctxt_switches:")[1].split()[0])

    def wait():
        target = sleeps() + 2
        eventually(lambda: sleeps() >= target, "a poll of the accessed bits")

    status = Path(f"/proc/{pid_of('wstrack_record')}/status")
    return wait


@contextlib.contextmanager
def recording(box, cgroup, *options):
    process, path = start_recorder(box, cgroup, *options)
    yield path
    process.send_signal(signal.SIGINT)
    assert "lost 0" in process.communicate()[1] and not process.returncode


def replay(path, *options, policy="classic", at=MEMORY):
    return module.wstrack_json("replay", path, "--policy", policy, "--at", at, *options)["runs"][0]


@test(lru=LRUS)
def predicts_another_limit(box, lru):
    def reader(cgroup):
        return box.hold_data_only(
            cgroup, dict(file=box.file(4 * MEMORY, sparse=True), pattern="zipf"), cpu=0)

    recorded, half = box.cgroup(MEMORY), box.cgroup(MEMORY // 2)
    held = reader(recorded)
    with recording(box, recorded) as path:
        held.work(40000)
    report = module.wstrack_json("replay", path)
    own = report["recorded"]
    assert report["complete"] and not report["lost"] and own["policy"] == lru
    # The kernel does not count a second read of the page just read, which Zipf makes now and then.
    near("accesses", own["accesses"], 40000, 0.01)
    near("real misses", own["real_misses"],
         module.counters(recorded.name)["evict_file"] + pages(recorded.stat()["file"]), 0.005)
    near("replayed misses", own["misses"], own["real_misses"], 0.05, of=40000)
    reader(half).work(40000)
    near("refaults at half the limit", replay(path, policy=lru, at=MEMORY // 2)["refaults"],
         module.counters(half.name)["refault_file"], 0.05, of=40000)


@test()
def sampled_extents_stand_for_all(box):
    """Each page is read about once, so the larger cache has to start with the right ones."""
    cgroup, size = box.cgroup(MEMORY), 4 * MEMORY
    held = box.hold_data_only(cgroup, dict(file=box.file(size, sparse=True), pattern="uniform"),
                              cpu=0)
    held.work(4 * pages(size))
    with recording(box, cgroup, "--sample=4", "--extent=128K") as path:
        held.work(pages(size))
    report = module.wstrack_json("replay", path, "--policy=lru", "--at", 3 * MEMORY)
    assert (report["sample"], report["extent_bytes"]) == (4, 128 * K), report
    near("misses", report["recorded"]["misses"], report["recorded"]["real_misses"], 0.08)
    near("refaults in three quarters", report["runs"][0]["refaults"], pages(size) / 4, 0.15)


@test()
def removed_pages_leave_the_replay(box):
    """Each round fits in memory, unless the replay keeps the freed pages of the round before."""
    cgroup, path = box.cgroup(MEMORY), box.filesystem() / "again"
    anon = shlex.join(workload(0, dict(size=10 * M, fill=1)))
    script = f"for i in 1 2 3; do head -c 10M /dev/zero > {path}; rm {path}; {anon}; done"
    run = replay(record(box, cgroup, ["sh", "-c", script]), "--swappiness", 60, policy="lru")
    near("misses", run["misses"], 3 * pages(10 * M), 0.1)
    assert not run["swap_outs"], run


@test(way=("write", "fallocate"))
def tmpfs_pages_take_room_unread(box, way):
    cgroup, path = box.cgroup(), box.mount("-t", "tmpfs", "none") / "file"
    argv = {"write": ["dd", "if=/dev/zero", f"of={path}", "bs=64k", "count=256"],
            "fallocate": ["fallocate", "--length", "16M", path]}[way]
    with recording(box, cgroup, "--sample", "1") as saved:
        cgroup.run(argv)
    run = replay(saved, "--swappiness", 60, policy="lru", at=8 * M)
    # The program's own pages and the kernel's take a little of the room too.
    near("swap-outs", run["swap_outs"], pages(8 * M), 0.25)


@test()
def each_page_of_a_block_counts(box):
    """On arm64, the entries that map a 64K folio share one accessed bit."""
    for size in Path("/sys/kernel/mm/transparent_hugepage").glob("hugepages-*/enabled"):
        box.set(size, "always" if size.parent.name == "hugepages-64kB" else "never")
    cgroup, size = box.cgroup(), 3 * M // 2
    held = box.hold_data_only(cgroup, dict(size=size, by="huge"))
    held.work(pages(size))
    before = cgroup.stat()["pgfault"]
    with recording(box, cgroup, "--sample", "2") as path:
        wait_for_poll = poll_waiter()
        # The first poll only clears the bits.
        wait_for_poll()
        for _ in range(4):
            held.work(pages(size))
            wait_for_poll()
    accesses = module.wstrack_json("replay", path, "--at", MEMORY)["recorded"]["accesses"]
    # A CPU that cannot set the bit itself faults for it, and each fault counts as well.
    faults = cgroup.stat()["pgfault"] - before
    note(f"{accesses} accesses, {faults} faults")
    # A poll that comes in the middle of a block counts that block twice.
    near("passes", (accesses - faults) / pages(size), 4, 0.05)


@test()
def cold_anon_needs_balancing(box):
    box.swap("zram")
    cgroup = box.cgroup(2 * MEMORY, swap="max")
    box.hold(cgroup, dict(size=MEMORY * 3 // 4, fill=1))
    rounds, size = 30, MEMORY // 2
    with recording(box, cgroup) as path:
        cgroup.work(rounds * pages(size), dict(file=box.file(size, sparse=True), pattern="uniform"))
    balanced, not_balanced = replay(path), replay(path, "--without", "balance")
    note(f"refaults: {balanced['refaults']}, and {not_balanced['refaults']} without balancing")
    assert balanced["swap_outs"] > pages(MEMORY // 5) and not not_balanced["swap_outs"]
    assert not_balanced["refaults"] > 0.3 * rounds * pages(size) > 3 * balanced["refaults"]


@test()
def text_needs_its_protection(box):
    """The text is used in bursts, and the recorder polls its accessed bits between them."""
    cgroup = box.cgroup(2 * MEMORY)
    box.set(box.readahead_knob("ext4"), 0)
    text = box.hold(cgroup, dict(file=box.file(6 * M, sparse=True), by="exec", pattern="uniform"))
    stream = box.hold(cgroup, dict(file=box.file(32 * MEMORY, sparse=True), twice=10))
    with recording(box, cgroup) as path:
        wait_for_poll = poll_waiter()
        for _ in range(50):
            text.work(pages(2 * M))
            stream.work(pages(4 * M))
            wait_for_poll()
    kept, not_kept = (replay(path, *more)["refaults_text"] for more in ((), ("--without", "exec")))
    note(f"text refaults: {kept}, and {not_kept} without its protection")
    assert not_kept > 3 * kept and not_kept > 500


@test()
def writing_once_swaps_nothing(box):
    box.swap("zram")
    cgroup = box.cgroup(MEMORY, swap="max")
    box.hold(cgroup, dict(size=MEMORY // 2, fill=1))
    with recording(box, cgroup) as path:
        cgroup.work(pages(2 * MEMORY),
                    dict(file=box.file(0), size=2 * MEMORY, by="write", sync=MEMORY // 8))
    run = replay(path)
    near("misses", run["misses"], pages(2 * MEMORY), 0.05)
    assert not run["swap_outs"] and not run["refaults"], run
    assert replay(path, policy="lru")["swap_outs"] > 0.9 * pages(MEMORY // 2)


@test()
def killed_recorder_leaves_what_it_had(box):
    cgroup = box.cgroup(MEMORY)
    process, path = start_recorder(box, cgroup)
    assert (module.VIEWS / "events").read_text() == "recording 1\n"
    assert "another recording" in module.wstrack("record", "-o", path, check=False).stderr
    cgroup.work(2000, dict(file=box.file(MEMORY, sparse=True)))
    eventually(lambda: replay(path)["accesses"] >= 2000, "a flush")
    process.kill()
    process.wait()
    assert "cut short" in module.wstrack("replay", path).stdout
    assert (module.VIEWS / "events").read_text() == "recording 0\n"


@test()
def lost_events_are_counted(box):
    cgroup = box.cgroup()
    held = box.hold_data_only(cgroup, dict(file=box.file(M, sparse=True)))
    held.work(pages(M))
    process, path = start_recorder(box, cgroup, "--sample", "1")
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)
    held.work(200000)
    process.send_signal(signal.SIGCONT)
    process.send_signal(signal.SIGINT)
    assert not process.wait()
    report = module.wstrack_json("replay", path)
    assert report["lost"] > 10000 and "were lost" in report["warnings"][0]
    near("kept and lost", report["events"] + report["lost"], 200000, 0.01)


@test()
def outlasts_aging(box):
    """Aging and the recorder share the frame state, which has to stay until both have stopped."""
    cgroup, size = box.cgroup(), M
    held = box.hold_data_only(cgroup, dict(size=size, by="store"))
    held.work(pages(size))
    aging = module.SYSFS / "parameters/aging"
    box.set(aging, 1)
    with recording(box, cgroup, "--sample", "1") as path:
        aging.write_text("0")
        wait_for_poll = poll_waiter()
        wait_for_poll()
        # The pages are mapped already, so only their accessed bits can show this use.
        before = cgroup.stat()["pgfault"]
        held.work(pages(size))
        wait_for_poll()
    accesses = module.wstrack_json("replay", path, "--at", MEMORY)["recorded"]["accesses"]
    # A CPU that cannot set the bit itself faults for it, and each fault counts as well.
    near("uses", accesses - (cgroup.stat()["pgfault"] - before), pages(size), 0.02)


if platform.machine() == "aarch64":
    @test()
    def flushes_only_its_own_processes(box):
        """An emulator's TLB does not show what a flush costs, so look at the instructions."""
        image = module.KO.read_bytes()
        by_asid = [struct.pack("<I", 0xd5088340 | register) for register in range(31)]
        assert any(code in image for code in by_asid), "there is no tlbi aside1is"
        assert struct.pack("<I", 0xd508831f) not in image, "there is a tlbi vmalle1is"
