# SPDX-License-Identifier: GPL-2.0-only
"""wstrack watch with the real module. selftests/boot/history_test.py adds a reboot."""
import contextlib
import os
import random
import shlex
import signal
import subprocess
import time
from pathlib import Path

from lib import K, M, PAGE, history, module, note, run
from lib.box import meminfo, pages, workload
from lib.harness import test


@test()
def incident_is_found_again(box):
    db = box.directory() / "history.db"
    watch = history.Watch(box, db, "500ms")
    proc = Path(f"/proc/{watch.process.pid}")
    assert int((proc / "oom_score_adj").read_text()) == -1000
    assert history.status_bytes(watch.process, "VmLck") > 0
    assert db.stat().st_mode & 0o777 == 0o600
    module.refused("another wstrack watch", "watch", "--db", db)

    incident = history.live_incident(box, "incident", 8 * M, 3 * pages(16 * M))
    incident["until"] = watch.next_sample()
    watch.stop()
    assert history.check_incident(db, incident)["state"] == "ended"


@test(usual=False, loads=True)
def cause_outlives_its_evidence(box):
    # An earlier test's episode would get the census, and the next is 30 seconds later.
    box.load()
    db, since = box.directory() / "history.db", time.time()
    watch, cgroup = history.Watch(box, db, "500ms"), box.cgroup(16 * M)
    journal = box.mount("-t", "tmpfs", "shm") / "journal"
    cgroup.run(["dd", "if=/dev/zero", f"of={journal}", "bs=1M", "count=10"])
    reader = box.hold(cgroup, dict(file=box.file(8 * M, sparse=True)))
    reader.work(3 * pages(8 * M))
    watch.next_sample()
    journal.unlink()
    reader.stop()
    cgroup.remove()
    past = history.window(db, since, watch.next_sample())
    watch.stop()

    finding, = module.wstrack_json("why", cgroup.name, *past)["findings"]
    assert (finding["cause"], finding["culprit"]["path"]) == ("tmpfs", str(journal)), finding
    assert module.wstrack_json("holders", cgroup.name, *past)["holders"][0]["path"] == str(journal)
    assert module.wstrack_json("procs", cgroup.name, *past)["procs"][0]["pid"] == reader.process.pid


def fill(path):
    with open(path, "ab", buffering=0) as file:
        for size in (M, K):
            with contextlib.suppress(OSError):
                while file.write(b"x" * size):
                    pass
            os.fsync(file.fileno())
    assert os.statvfs(path).f_bfree * os.statvfs(path).f_frsize < 4 * M


@test(usual=False)
def full_disk_loses_nothing(box):
    device = box.disk()
    run("mkfs.ext4", "-qF", "-b", "4096", "-m", "0", device, "64m")
    db = box.mount(device) / "history.db"
    watch, filler = history.Watch(box, db, "200ms"), db.with_name("filler")
    cgroup = box.cgroup(8 * M)
    held = box.hold(cgroup, dict(file=box.file(16 * M, sparse=True)))

    fill(filler)
    size = db.stat().st_size
    while db.stat().st_size < size + 16 * K:
        held.work(pages(16 * M))
        watch.next_sample()

    # Truncation takes away the blocks that watch has set aside.
    watch.process.send_signal(signal.SIGSTOP)
    os.waitpid(watch.process.pid, os.WUNTRACED)
    os.truncate(db, db.stat().st_size)
    fill(filler)
    watch.process.send_signal(signal.SIGCONT)
    watch.wait_for_words("is full")
    held.work(2 * pages(16 * M))
    assert module.wstrack_json("why", "--db", db)["findings"][0]["cgroup"] == cgroup.name

    filler.unlink()
    watch.wait_for_words("written again")
    watch.stop()
    assert module.wstrack_json("top", cgroup.name, "--db", db)["refault"] == \
        module.counters(cgroup.name)["refault_file"]
    (start, end, length), = history.query(
        db, "SELECT min(end_ms - length_ms), max(end_ms), sum(length_ms) FROM samples")
    assert end - start == length and history.query(db, "PRAGMA integrity_check") == [("ok",)]


@test(usual=False, timed=True)
def sigkill_loses_one_sample_at_most(box):
    every, dice, cut_short, worst = 0.25, random.Random(1), 0, 0
    db = box.filesystem() / "history.db"
    journal = db.with_name("history.db-journal")
    held = box.hold(box.cgroup(M), dict(file=box.file(2 * M, sparse=True)))
    for number in range(100):
        watch = history.Watch(box, db, f"{every}s")
        held.work(pages(2 * M))
        samples = history.query(db, "SELECT count(*) FROM samples")
        time.sleep(dice.uniform(0, every))
        # Chance alone would seldom hit a write. A journal's first byte is set during one.
        with open(journal, "rb", buffering=0) as file:
            while number % 2 and not any(os.pread(file.fileno(), 1, 0)):
                time.sleep(0.00005)
        watch.process.kill()
        killed = time.time()
        watch.process.wait()
        cut_short += any(journal.read_bytes()[:1])

        assert module.wstrack_json("top", "--db", db)["seconds"] > 0
        assert history.query(db, "PRAGMA integrity_check") == [("ok",)]
        assert history.query(db, "SELECT count(*) FROM samples") >= samples
        worst = max(worst, killed - history.newest(db))
    note(f"{cut_short} kills cut a write short; at most {worst / every:.2f} samples were lost")
    assert cut_short and worst < 2 * every


@test(usual=False, timed=True)
def oom_storm_is_recorded(box):
    """The whole machine is out of memory again and again, and the history's own disk thrashes."""
    every, seconds = 1, 100
    watch = history.Watch(box, box.filesystem() / "history.db", f"{every}s")
    cgroup, path = box.cgroup(), box.file(32 * M)
    box.set("/proc/sys/vm/overcommit_memory", 1)
    # The kernel would otherwise spend the storm on printing its reports to a serial console.
    box.set("/proc/sys/kernel/printk", 1)
    box.set("/proc/self/oom_score_adj", -1000)
    hog = workload(1 << 40, dict(size=meminfo("MemTotal") // PAGE * PAGE, fill=1))
    reader = workload(1 << 40, dict(file=path, pattern="uniform", by="exec"))

    since = watch.next_sample()
    for job, score in ((hog, 1000), (hog, 1000), (hog, 1000), (reader, 0)):
        once = f"echo {score} > /proc/self/oom_score_adj; exec {shlex.join(job)}"
        box.spawn(cgroup.enter(["busybox", "sh", "-c", f"while :; do ({once}); done"]),
                  stderr=subprocess.DEVNULL)
    time.sleep(seconds)
    until = time.time()
    kills = cgroup.events()["oom_kill"]
    cgroup.remove()
    watch.stop()

    # A late sample must not make up for a missed one, so count the turns that had any.
    (taken, longest), = history.query(
        watch.db, "SELECT count(DISTINCT end_ms / ?), max(length_ms) FROM samples "
        "WHERE end_ms > ? AND end_ms <= ?", 1000 * every, 1000 * since, 1000 * until)
    due = int(until / every) - int(since / every)
    note(f"{kills} OOM kills; {taken} of {due} samples, the longest of {longest} ms")
    assert kills >= 20 and taken >= 0.95 * due
    entries = module.wstrack_json("log", cgroup.name, "--db", watch.db)["entries"]
    assert sum(entry["oom_kills"] for entry in entries if entry["kind"] == "oom_kill") >= kills
    assert str(path) in (entry.get("file") for entry in entries), entries
