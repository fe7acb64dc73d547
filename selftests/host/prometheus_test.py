#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The metrics and alert rules in a real Prometheus. It is fetched, so make check leaves it out."""
import contextlib
import json
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

from lib import TOP, eventually, harness, run
from lib.module import wstrack
from tool_test import FROM, HANG_SECONDS, SHOWN, WORK


def programs():
    return Path(run(TOP / "scripts/prometheus").stdout.strip())


def promtool_accepts_metrics_and_rules():
    run(programs() / "promtool", "check", "metrics", input=wstrack("metrics", *FROM).stdout)
    run(programs() / "promtool", "test", "rules", TOP / "selftests/data/alerts_test.yml")


def two_free_addresses():
    """Both sockets are open at once, so the two ports differ."""
    with socket.create_server(("127.0.0.1", 0)) as one, \
            socket.create_server(("127.0.0.1", 0)) as other:
        return ["127.0.0.1:%d" % server.getsockname()[1] for server in (one, other)]


def prometheus_takes_the_metrics():
    (WORK / "text").mkdir()
    wstrack("metrics", *FROM, "-o", WORK / "text/wstrack.prom")
    exporter, server = two_free_addresses()
    (WORK / "prometheus.yml").write_text(json.dumps({"scrape_configs": [{
        "job_name": "node", "scrape_interval": "1s",
        "static_configs": [{"targets": [exporter]}]}]}))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scraped():
        with contextlib.suppress(OSError):
            reply = direct.open(f"http://{server}/api/v1/query?query=wstrack_finding")
            return {row["metric"]["cgroup"] for row in json.load(reply)["data"]["result"]}

    with contextlib.ExitStack() as stack:
        for argv in (["prometheus-node-exporter", f"--web.listen-address={exporter}",
                      "--collector.disable-defaults", "--collector.textfile",
                      f"--collector.textfile.directory={WORK}/text"],
                     ["prometheus", f"--web.listen-address={server}",
                      f"--config.file={WORK}/prometheus.yml", f"--storage.tsdb.path={WORK}/db"]):
            process = stack.enter_context(subprocess.Popen([programs() / argv[0], *argv[1:]],
                                                           stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        eventually(scraped, "a scrape", HANG_SECONDS)
        assert scraped() == {"/db", f"/{SHOWN}"}


if __name__ == "__main__":
    status = harness.run_plain([promtool_accepts_metrics_and_rules, prometheus_takes_the_metrics])
    run("rm", "-r", WORK)
    sys.exit(status)
