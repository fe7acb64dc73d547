#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""A guest thrashes and is cured, while a real Prometheus evaluates the shipped rules unchanged.

The rules wait for minutes, so this takes about 18 of them. The guest has no network: it writes its
metrics to a shared directory.
"""
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lib import M, TOP, eventually, harness, module, note, prometheus
from lib.box import Box, pages

EXPECTED = {("CgroupThrashing", "/db"), ("ProgramTextThrashing", "/app"),
            ("ThrashingFinding", "/db"), ("ThrashingFinding", "/app")}
SCRAPE_SECONDS = 10
# Only a rule that never fires or never clears should reach this.
WAIT_SECONDS = 1800


def in_guest(shared):
    """Do the same work each second, before and after the host asks for the advice to be taken."""
    with Box() as box:
        box.prepare()
        box.load()
        cgroups = {name: box.cgroup(limit, name=name[1:])
                   for name, limit in (("/db", 16 * M), ("/app", 4 * M), ("/calm", 64 * M))}
        jobs = [(box.hold(cgroups[name], dict(file=box.file(size, sparse=True), **how)), accesses)
                for name, size, how, accesses in (
                    ("/db", 32 * M, dict(pages=16), pages(32 * M) // 16),
                    ("/app", 6 * M, dict(by="exec"), pages(4 * M)),
                    ("/calm", 8 * M, dict(pages=16), pages(8 * M) // 16))]
        cured, written = False, 0
        while not (shared / "stop").exists():
            began = time.monotonic()
            for job, accesses in jobs:
                job.work(accesses)
            if not cured and (cured := (shared / "cure").exists()):
                for finding in module.wstrack_json("why")["findings"]:
                    cgroups[finding["cgroup"]].write("memory.max", finding["advised_limit_bytes"])
            if began > written + SCRAPE_SECONDS:
                module.wstrack("metrics", "-o", shared / "wstrack.prom")
                written = began
            time.sleep(max(began + 1 - time.monotonic(), 0))


def alerts_fire_and_clear():
    with tempfile.TemporaryDirectory() as work:
        shared = Path(work, "shared")
        shared.mkdir()
        with prometheus.serving(Path(work), shared) as query, subprocess.Popen(
                [TOP / "scripts/vm", "--kernel", sys.argv[1], "-c", "1", "--no-load", "--timeout",
                 str(2 * WAIT_SECONDS), "--share", shared, "--",
                 __file__, "--guest", shared]) as vm:
            def alerts(expression):
                assert vm.poll() is None, "the guest has ended"
                rows = query(expression)
                return rows and {(row["alertname"], row.get("cgroup")) for row in rows}

            def wait_for(what, condition):
                began = time.monotonic()
                eventually(lambda: time.sleep(2) or condition(), what, WAIT_SECONDS)
                note(f"{what} after {time.monotonic() - began:.0f} s")

            try:
                wait_for("all firing", lambda: alerts('ALERTS{alertstate="firing"}') == EXPECTED)
                (shared / "cure").touch()
                wait_for("findings clear", lambda: query("wstrack_finding") == [])
                wait_for("all clear", lambda: alerts("ALERTS") == [])
                assert query("time() - node_textfile_mtime_seconds < 120"), "no fresh metrics"
                assert alerts("count by (alertname, cgroup) (count_over_time(ALERTS[2h]))") \
                    == EXPECTED
                assert query('count_over_time(wstrack_refaulted_bytes_total{cgroup="/db"}[2h])')
                for name in ("refaulted", "evicted", "machine_refaulted", "file_refaulted"):
                    assert query(f"resets(wstrack_{name}_bytes_total[2h]) > 0") == [], name
            finally:
                (shared / "stop").touch()
        assert not vm.returncode


if __name__ == "__main__":
    if sys.argv[1] == "--guest":
        in_guest(Path(sys.argv[2]))
    else:
        sys.exit(harness.run_plain([alerts_fire_and_clear]))
