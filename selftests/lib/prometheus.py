# SPDX-License-Identifier: GPL-2.0-only
"""A real Prometheus on loopback, which scrapes node_exporter's textfile collector."""
import contextlib
import json
import socket
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

from . import TOP, run


def programs():
    return Path(run(TOP / "scripts/prometheus").stdout.strip())


def free_addresses(number):
    """All sockets are open at once, so the ports differ."""
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0)))
                   for _ in range(number)]
        return ["127.0.0.1:%d" % server.getsockname()[1] for server in servers]


@contextlib.contextmanager
def serving(work, *hosts):
    """Scrape each directory as a host of its name, with the shipped rules.

    Yields a function that runs a query. That returns the labels of each series, and its value as
    "__value__", or None while the server does not answer.
    """
    server, *exporters = free_addresses(1 + len(hosts))
    (work / "prometheus.yml").write_text(json.dumps({
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(TOP / "tools/contrib" / name) for name in ("alerts.yml", "rules.yml")],
        "scrape_configs": [{"job_name": "node", "static_configs": [
            {"targets": [exporter], "labels": {"instance": host.name}}
            for host, exporter in zip(hosts, exporters)]}]}))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        with contextlib.suppress(OSError):
            reply = direct.open(
                f"http://{server}/api/v1/query?query={urllib.parse.quote(expression)}")
            return [{**row["metric"], "__value__": float(row["value"][1])}
                    for row in json.load(reply)["data"]["result"]]

    with contextlib.ExitStack() as stack:
        for argv in (*(["prometheus-node-exporter", f"--web.listen-address={exporter}",
                        "--collector.disable-defaults", "--collector.textfile",
                        f"--collector.textfile.directory={host}"]
                       for host, exporter in zip(hosts, exporters)),
                     ["prometheus", f"--web.listen-address={server}",
                      f"--config.file={work}/prometheus.yml", f"--storage.tsdb.path={work}/db"]):
            process = stack.enter_context(subprocess.Popen([programs() / argv[0], *argv[1:]],
                                                           stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        yield query
