#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Judge what fit.py has measured in a directory, and draw it there as chart.svg."""
import json
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

from fitting.chart import draw
from fitting.controllers import CONTROLLERS
from fitting.measure import SLOWDOWN, slowdown
from fitting.workloads import HOT, SECONDS, WORKLOADS
from lib import M
from lib.box import LRUS, pages

BUDGET, NEAR_LEAST, SOONER, RECOVERY_SECONDS = 0.01, 0.15, 5, 10
# A controller has got there once the memory is within this share of where fit holds it.
THERE = 0.1
DIRECTORY = Path(sys.argv[1])
missed = []


class Point(NamedTuple):
    name: str
    memory: float
    slowdown: float


def verdict(what, holds):
    print(f"    {what}: {'met' if holds else 'MISSED'}")
    if not holds:
        missed.append(what)


def load(workload, lru, parts):
    paths = {part: DIRECTORY / f"{workload.name}.{lru}.{part}.json" for part in parts}
    if absent := [part for part, path in paths.items() if not path.exists()]:
        verdict(f"{', '.join(absent)} measured", False)
    return {part: json.loads(path.read_text()) for part, path in paths.items() if path.exists()}


def point(name, run, baseline):
    """A fixed limit counts in full, and otherwise the mean of the peaks in the last third."""
    memory = run.get("limit") or statistics.mean(run["memory"][len(run["memory"]) * 2 // 3:])
    return Point(name, memory, slowdown(run, baseline))


def seconds_to(run, memory):
    """When it first held no more than that, or None if it never did."""
    elapsed = 0
    for seconds, held in zip(run["seconds"], run["memory"]):
        elapsed += seconds + run["pause"]
        if held <= memory * (1 + THERE):
            return elapsed


def judge_peers(points, ours):
    """No setting of a peer may hold less memory, unless it also costs more."""
    for peer in ("senpai", "damon"):
        rivals = [one for one in points if one.name.startswith(peer) and
                  one.slowdown <= ours.slowdown]
        best = min(rivals, key=lambda one: one.memory, default=None)
        verdict(f"least memory of {peer} at no more slowdown: "
                f"{f'{best.memory / M:.1f}M' if best else 'no setting is as cheap'}",
                not best or ours.memory <= best.memory)


def judge_speed(runs, ours):
    soon = seconds_to(runs["fit"], ours.memory)
    for name in (name for name in runs if name.startswith("senpai")):
        late = seconds_to(runs[name], ours.memory)
        lasted = sum(runs[name]["seconds"]) + len(runs[name]["seconds"]) * runs[name]["pause"]
        text = f"there in {soon:.0f} s, and {name} " + (f"in {late:.0f} s" if late else
                                                        f"not in {lasted:.0f} s")
        verdict(text, soon * SOONER <= (late or lasted))


def judge(workload, lru):
    """Returns the points for the chart."""
    runs = load(workload, lru, [*CONTROLLERS, "limits", "advised", "fit-no-swap"])
    if not {"none", "fit", "limits"} <= set(runs):
        return []
    limits, advised = runs.pop("limits"), runs.pop("advised", None)
    points = {name: point(name, run, runs["none"]) for name, run in runs.items()}
    fixed = [point("limit", run, runs["none"]) for run in limits]
    for one in points.values():
        print(f"    {one.name:15} {one.memory / M:6.1f}M {one.slowdown:8.2%}")
    ours, least = points["fit"], min(one.memory for one in fixed if one.slowdown <= SLOWDOWN)
    verdict(f"slowdown {ours.slowdown:.2%}", ours.slowdown <= SLOWDOWN)
    verdict(f"{ours.memory / least - 1:+.0%} against the least fixed limit, {least / M:.1f}M",
            ours.memory <= least * (1 + NEAR_LEAST))
    judge_peers(points.values(), ours)
    judge_speed(runs, ours)
    if advised:
        followed = point("advised", advised, runs["none"])
        verdict(f"under the advised {followed.memory / M:.0f}M, slowdown {followed.slowdown:.2%}",
                followed.slowdown <= SLOWDOWN)
    verdict("no OOM kill", not any(run["oom_kills"] for run in [*runs.values(), *limits]))
    return [one for one in points.values() if one.name != "fit-no-swap"] + fixed


def judge_recovery(workload, lru):
    """The stalls are back once no later batch has waited for more than the budget."""
    runs = load(workload, lru, ["none", "fit"])
    if len(runs) < 2:
        return
    run, first = runs["fit"], SECONDS // 3
    lengths = [seconds + run["pause"] for seconds in run["seconds"]]
    waits = [after - before for before, after in zip([0, *run["stalls"]], run["stalls"])]
    last = max(number for number in range(first, len(waits))
               if waits[number] > BUDGET * lengths[number])
    reading = pages(HOT // 4) * runs["none"]["page_seconds"]
    back = sum(lengths[first:last + 1])
    verdict(f"within the budget after {back:.1f} s; the new pages take {reading:.1f} s to read",
            back <= reading + RECOVERY_SECONDS)
    verdict("no OOM kill", not run["oom_kills"])


def main():
    panels = {}
    for workload in WORKLOADS:
        for lru in LRUS:
            print(f"{workload.name}, {lru}")
            if workload.recovery:
                judge_recovery(workload, lru)
            elif points := judge(workload, lru):
                panels[f"{workload.name}, {lru}"] = points
    (DIRECTORY / "chart.svg").write_text(draw(panels))
    print(f"{len(missed)} missed; the chart is {DIRECTORY / 'chart.svg'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
