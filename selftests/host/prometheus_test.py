#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Metrics, rules and dashboard in a real Prometheus. It is fetched, so make check leaves it out."""
import json
import re
import sys

from lib import M, TOP, eventually, harness, note, run, trees
from lib.module import wstrack
from lib.prometheus import programs, serving
from tool_test import FROM, HANG_SECONDS, SHOWN, WORK

CONTRIB = TOP / "tools/contrib"
HOSTS = ("node1", "node2", "box")
REPLICAS = ("checkout-7d4b9c8f6d-x2x9k", "checkout-7d4b9c8f6d-m8q2w")
# What thrashes in the saved snapshots, and the workload that it is a replica of.
WORKLOADS = {("node1", f"shop/{REPLICAS[0]}/app"): "shop/checkout/app",
             ("node2", f"shop/{REPLICAS[1]}/app"): "shop/checkout/app",
             ("node1", f"shop/{REPLICAS[0]}/proxy"): "shop/checkout/proxy",
             ("box", "search"): "search", ("box", "queue"): "queue"}


def promtool_accepts_metrics_and_rules():
    run(programs() / "promtool", "check", "metrics", input=wstrack("metrics", *FROM).stdout)
    for host in HOSTS:
        run(programs() / "promtool", "check", "metrics",
            input=wstrack("metrics", "--from", "-", input=trees.text_of(f"{host}-after")).stdout)
    for rules in ("alerts", "rules"):
        run(programs() / "promtool", "test", "rules", TOP / f"selftests/data/{rules}_test.yml")


def prometheus_takes_the_metrics():
    (WORK / "text").mkdir()
    wstrack("metrics", *FROM, "-o", WORK / "text/wstrack.prom")
    with serving(WORK, WORK / "text") as query:
        eventually(lambda: query("wstrack_finding"), "a scrape", HANG_SECONDS)
        assert {row["cgroup"] for row in query("wstrack_finding")} == {"/db", f"/{SHOWN}"}


def queries_of_the_dashboard():
    """Returns {(title, refId): expression}, with All chosen for each variable."""
    panels = json.loads((CONTRIB / "dashboard.json").read_text())["panels"]
    return {(panel["title"], target["refId"]):
            re.sub(r"\$(instance|namespace)", ".*", target["expr"])
            for panel in panels for target in panel["targets"]}


def publish(moment):
    for host in HOSTS:
        (WORK / host).mkdir(exist_ok=True)
        wstrack("metrics", "--from", "-", "-o", WORK / host / "wstrack.prom",
                input=trees.text_of(f"{host}-{moment}"))


def report_of(host, *argv):
    return json.loads(wstrack(*argv, "--json", "--from", "-",
                              input=trees.text_of(f"{host}-after")).stdout)


def expected_series():
    """Returns {expression: (labels, {their values: the sample, or None for any above 0})}.

    The sizes come from the JSON of why, top and idle, which the metrics have no part in.
    """
    thrashing = {(host, found["name"]): found for host in HOSTS
                 for found in report_of(host, "why")["findings"]
                 if found["state"] == "live" and found["kind"] == "shortage"}
    assert set(thrashing) == set(WORKLOADS), thrashing
    need = {key: found["extra_bytes"] for key, found in thrashing.items()}
    limit = {key: found["limit_bytes"] for key, found in thrashing.items()}
    spare = report_of("box", "idle", "reports")
    spare = spare["file"]["idle_bytes"] + spare["text"]["idle_bytes"]
    assert spare > 8 * M
    most = {(name,): max(need[key] for key in need if WORKLOADS[key] == name)
            for name in WORKLOADS.values()}
    one, fleet, why = ("instance", "name"), ("workload",), ("instance", "name", "cause", "culprit")

    def by_cause(values):
        return why, {(*key, "limit", key[1]): value for key, value in values.items()}

    return {
        "cgroup:wstrack_info:last5m": ((*one, "workload"),
                                       {(*key, name): 1 for key, name in WORKLOADS.items()}),
        "workload:wstrack_stall_seconds:rate5m": (one, dict.fromkeys(need)),
        "workload:wstrack_refaulted_bytes:rate5m": (one, dict.fromkeys(need)),
        "workload:wstrack_needed_bytes:max": (one, need),
        "workload:wstrack_limit_bytes:max": (one, limit),
        "workload:wstrack_spare_bytes:sum": (one, {("box", "reports.service"): spare}),
        "workload:wstrack_cause:max": by_cause(dict.fromkeys(need, 1)),
        "fleet:wstrack_stall_seconds:rate5m": (fleet, dict.fromkeys(most)),
        "fleet:wstrack_needed_bytes:max": (fleet, most),
        "fleet:wstrack_spare_bytes:sum": (fleet, {("reports.service",): spare}),
        ("Time lost to refaults", "A"): ((), {(): None}),
        ("Memory that is missing", "A"): ((), {(): sum(need.values())}),
        ("Memory that could be given back", "A"): ((), {(): None}),
        ("Hosts that report", "A"): ((), {(): 3}),
        ("Workloads that lose most time", "A"): (fleet, dict.fromkeys(most)),
        ("Workloads that lose most time", "B"): (fleet, dict.fromkeys(most)),
        ("Workloads that lose most time", "C"): (fleet, most),
        ("Time lost, over time", "A"): (fleet, dict.fromkeys(most)),
        ("What thrashes now, and why", "A"): by_cause(need),
        ("What thrashes now, and why", "B"): by_cause(dict.fromkeys(need)),
        ("What thrashes now, and why", "C"): by_cause(limit),
        ("Workloads that could give memory back", "A"): (fleet, {("reports.service",): spare}),
        ("Workloads that could give memory back", "B"): (fleet, {("reports.service",): spare}),
        ("Workloads that could give memory back", "C"): (fleet, {("reports.service",): 24 * M}),
    }


def mismatch(rows, labels, expected, alone):
    """Say what is wrong with the result of a query. Unless alone is set, it may have more rows."""
    found = {tuple(row.get(label) for label in labels): row["__value__"] for row in rows or []}
    right = (len(found) == len(rows or []) and (not alone or set(found) == set(expected)) and
             all(found.get(key, 0) > 0 if value is None else found.get(key) == value
                 for key, value in expected.items()))
    return None if right else f"{found} is not {expected}"


def fleet_queries_give_the_expected_series():
    """Three hosts, each with two saved snapshots, so that the counters have a rate."""
    expected, queries = expected_series(), queries_of_the_dashboard()
    queries.update({name: name for name in re.findall(r"record: (\S+)",
                                                      (CONTRIB / "rules.yml").read_text())})
    assert set(queries) == set(expected)
    publish("before")
    with serving(WORK / "node1", *(WORK / host for host in HOSTS)) as query:
        eventually(lambda: len(query("wstrack_hooks_live") or []) == 3, "a scrape of each host")
        publish("after")
        problems = {}

        def all_hold():
            """A host has other cgroups too, which may be idle, but none that thrashes."""
            problems.clear()
            for name, expression in queries.items():
                alone = "needed" in expression or "cause" in expression
                if problem := mismatch(query(expression), *expected[name], alone):
                    problems[name] = problem
            return not problems

        try:
            eventually(all_hold, "the rules")
        except AssertionError as error:
            raise AssertionError(problems) from error
        pods = query('wstrack_cgroup_info{instance="node2", container="app"}')
        assert [(row["namespace"], row["pod"]) for row in pods] == [("shop", REPLICAS[1])], pods
        assert query('wstrack_cgroup_info{unit="reports.service", manager="systemd"}')
    note(f"{len(queries)} queries")


if __name__ == "__main__":
    status = harness.run_plain([promtool_accepts_metrics_and_rules, prometheus_takes_the_metrics,
                                fleet_queries_give_the_expected_series])
    run("rm", "-r", WORK)
    sys.exit(status)
