#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The metrics and alert rules in a real Prometheus. It is fetched, so make check leaves it out."""
import sys

from lib import TOP, eventually, harness, run
from lib.module import wstrack
from lib.prometheus import programs, serving
from tool_test import FROM, HANG_SECONDS, SHOWN, WORK


def promtool_accepts_metrics_and_rules():
    run(programs() / "promtool", "check", "metrics", input=wstrack("metrics", *FROM).stdout)
    run(programs() / "promtool", "test", "rules", TOP / "selftests/data/alerts_test.yml")


def prometheus_takes_the_metrics():
    (WORK / "text").mkdir()
    wstrack("metrics", *FROM, "-o", WORK / "text/wstrack.prom")
    with serving(WORK, WORK / "text") as query:
        eventually(lambda: query("wstrack_finding"), "a scrape", HANG_SECONDS)
        assert {row["cgroup"] for row in query("wstrack_finding")} == {"/db", f"/{SHOWN}"}


if __name__ == "__main__":
    status = harness.run_plain([promtool_accepts_metrics_and_rules, prometheus_takes_the_metrics])
    run("rm", "-r", WORK)
    sys.exit(status)
