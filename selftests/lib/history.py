# SPDX-License-Identifier: GPL-2.0-only
"""Run wstrack watch, look into its file, and compare what it recorded with a live report."""
import contextlib
import json
import os
import sqlite3
import subprocess
import time

from . import M, eventually, module, near


def query(db, statement, *parameters):
    with contextlib.closing(sqlite3.connect(db, timeout=600)) as connection:
        return connection.execute(statement, parameters).fetchall()


def newest(db):
    """When the last sample ended, in Unix seconds, or 0 if there is none."""
    if not db.exists() or not query(db, "PRAGMA user_version")[0][0]:
        return 0
    return (query(db, "SELECT max(end_ms) FROM samples")[0][0] or 0) / 1000


def status_bytes(process, name):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) << 10 for line in status if line.startswith(name))


def window(db, since, until):
    return "--db", db, "--since", f"@{since:.3f}", "--until", f"@{until:.3f}"


class Watch:
    """A wstrack watch that has written its first sample."""

    def __init__(self, box, db, every, *options):
        self.db = db
        # It must not owe its protection from the OOM killer to the process that starts it.
        self.process = box.spawn(["sh", "-c", 'echo 0 > /proc/self/oom_score_adj; exec "$@"', "sh",
                                  module.TOOL, "watch", "--db", db, "--every", every, *options],
                                 stderr=subprocess.PIPE)
        self.next_sample()

    def next_sample(self):
        """Wait for a sample that began after this call, and return a time between the two."""
        after = time.time()
        for _ in range(2):
            start = after
            eventually(lambda: self.process.poll() is not None or newest(self.db) > after,
                       "a sample")
            assert self.process.poll() is None, self.process.stderr.read()
            after = newest(self.db)
        return start

    def wait_for_words(self, words):
        assert any(words in line for line in self.process.stderr), f"watch never said: {words}"

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0, self.process.stderr.read()


def live_incident(box, name, limit, accesses):
    """Thrash a file of twice the limit under why --over. Returns its times, and that report."""
    cgroup = box.cgroup(limit, name=name)
    path = box.file(2 * limit, sparse=True, path=box.filesystem() / f"{name}.data")
    why = box.spawn([module.TOOL, "why", "--json", "--over", "1h"], stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE)
    assert "watching" in why.stderr.readline()
    since = time.time()
    cgroup.work(accesses, dict(file=path, pattern="uniform"))
    why.terminate()
    report = json.load(why.stdout)
    finding = report["findings"][0]
    assert (finding["cgroup"], finding["file"], finding["limit_bytes"]) == \
        (cgroup.name, os.fsdecode(path), limit), finding
    return dict(since=since, until=time.time(), report=report)


def check_incident(db, incident):
    """Assert that the history says what the live report did, and return its finding."""
    report = module.wstrack_json("why", *window(db, incident["since"], incident["until"]))
    (past,), (live,) = report["findings"], incident["report"]["findings"]
    for key in ("kind", "cgroup", "file", "limit_bytes"):
        assert past[key] == live[key], (past, live)
    name = f"{past['cgroup']} at {past['limit_bytes'] // M}M"
    near(f"{name}, refaults of the finding", past["refault"], live["refault"], 0.02)
    near(f"{name}, memory needed", past["extra_bytes"], live["extra_bytes"], 0.02)
    for key in ("refault", "evict"):
        near(f"{name}, {key} of the machine", report[key], incident["report"][key], 0.02)
    return past
