#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Judge wstrack size and idle by the measurements in a folder. This needs no guest."""
import argparse
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from lib import module
from lib.box import LRUS
from sizing.measure import FACTORS, takes_part
from sizing.workloads import WORKLOADS

# For each window: the truth that it predicts, its greatest mean error, and its widest mean range.
WINDOWS = {"steady": ("steady", 0.02, 0.10), "cold": ("cold", 0.02, 0.10),
           "shadows": ("steady", 0.04, 0.15)}
TITLES = {"steady": "size --over", "cold": "run", "shadows": "size without a replay"}
MAX_REAL_ERROR, MIN_INSIDE = 0.06, 0.9
MAX_MISS_RATIO_ERROR, MAX_STALL_ERROR, MAX_LOSS = 0.02, 0.2, 0.02
verdicts = []


def verdict(text, met):
    print(f"{text}: {'met' if met else 'MISSED'}")
    verdicts.append(met)


class Case:
    def __init__(self, directory, workload, lru):
        self.workload, self.lru = workload, lru
        self.base = f"{directory}/{workload.name}.{lru}"
        self.label = f"{workload.name}{'*' * workload.set_aside}, {lru}"
        self.reruns = [result for part in ("rerun", "rerun-again") if (result := self.load(part))]

    def load(self, part):
        path = Path(f"{self.base}.{part}.json")
        return json.loads(path.read_text()) if path.exists() else None

    def per_batch(self, phase, count, factor, reruns=None):
        return mean(run[str(factor)][phase][count] / run[str(factor)][phase]["batches"]
                    for run in reruns or self.reruns)

    def ratios(self, phase, reruns=None):
        first, *rest = (self.per_batch(phase, "refaults", factor, reruns) for factor in FACTORS)
        return [refaults / first for refaults in rest]

    def size(self, window, factors):
        recording = Path(f"{self.base}.{window}.rec")
        return module.wstrack_json(
            "size", "/accuracy", "--from", f"{self.base}.{window}.snapshot", "--at",
            ",".join(str(int(self.workload.limit * factor)) for factor in factors),
            *["--recording", recording] * recording.exists())


def in_parallel(function, cases):
    with ThreadPoolExecutor() as pool:
        return zip(cases, list(pool.map(function, cases)))


def print_floor(cases):
    for phase in ("steady", "cold"):
        gaps = [abs(first - second) for case in cases if len(case.reruns) == 2
                for first, second in zip(*(case.ratios(phase, [run]) for run in case.reruns))]
        if gaps:
            print(f"two real {phase} runs differ by {mean(gaps):.3f} on average and "
                  f"{max(gaps):.3f} at most, over {len(gaps)} ratios")


def judge_ratios(cases, window):
    phase, max_error, max_width = WINDOWS[window]
    rows = []
    print(f"\n{TITLES[window]}: real, predicted (range) at", *(f"{x}x" for x in FACTORS[1:]))
    for case, report in in_parallel(lambda case: case.size(f"watch.{window}", FACTORS[1:]), cases):
        cells = [(real, point["refault_ratio"], point["low"], point["high"])
                 for real, point in zip(case.ratios(phase), report["points"])]
        rows += [(case, abs(real - guess), low <= real <= high, high - low)
                 for real, guess, low, high in cells]
        print(f"{case.label:28}" + "".join("{:.2f}, {:.2f} ({:.2f}-{:.2f}){} ".format(
            *cell, " " if cell[2] <= cell[0] <= cell[3] else "!") for cell in cells),
            report["method"][0])

    groups = {lru: [row for row in rows if row[0].lru == lru] for lru in LRUS}
    groups["set aside"] = [row for row in rows if row[0].workload.set_aside]
    for name, group in groups.items():
        if group:
            error, inside, width = (mean(row[column] for row in group) for column in (1, 2, 3))
            verdict(f"{name}: mean error {error:.3f}, {inside:.0%} of {len(group)} inside ranges "
                    f"that average {width:.3f}",
                    error <= max_error and inside >= MIN_INSIDE and width <= max_width)
    programs = {case: mean(row[1] for row in rows if row[0] is case)
                for case in cases if case.workload.real}
    if programs and window != "shadows":
        worst = max(programs, key=programs.get)
        verdict(f"the worst real program, {worst.label}: mean error {programs[worst]:.3f}",
                programs[worst] <= MAX_REAL_ERROR)


def judge_lower_limits(cases):
    """From the highest limit, for the workloads that have next to no refaults at it."""
    roomy = [case for case in cases if case.ratios("steady")[-1] < 0.002]
    errors = []
    print("\nmiss ratio: real, predicted at 0.5 and 0.75 times a limit with no refaults")
    for case, report in in_parallel(lambda case: case.size("watch.roomy", FACTORS[1:3]), roomy):
        if report["method"] != "replay":
            verdict(f"{case.label}: {report['method_note']}", False)
            continue
        accesses = report["accesses"] / case.load("watch")["roomy"]["batches"]
        cells = [(case.per_batch("steady", "misses", factor) / accesses, point["miss_ratio"])
                 for factor, point in zip(FACTORS[1:], report["points"])]
        errors += [abs(real - (guess or 0)) for real, guess in cells]
        print(f"{case.label:28}" + "".join(f"{real:.3f}, {guess or 0:.3f}   "
                                           for real, guess in cells))
    if errors:
        near = sum(error <= MAX_MISS_RATIO_ERROR for error in errors)
        verdict(f"{near} of {len(errors)} within {MAX_MISS_RATIO_ERROR}; mean error "
                f"{mean(errors):.3f}, at most {max(errors):.3f}", near == len(errors))


def judge_stalls(cases):
    errors = []
    print("\nstall_seconds on a slow disk: real, predicted at", *(f"{x}x" for x in FACTORS[1:3]))
    for case in cases:
        runs, points = case.load("slow"), case.size("slow", FACTORS[1:3])["points"]
        cells = [(runs[str(factor)]["stall"], point["stall_seconds"])
                 for factor, point in zip(FACTORS[1:], points)]
        # A stall that has all but gone is compared with a hundredth of today's.
        errors += [abs(real - guess) / max(real, runs["1"]["stall"] / 100) for real, guess in cells]
        print(f"{case.label:28}" + "".join("{:7.2f}, {:7.2f}   ".format(*cell) for cell in cells))
    near = sum(error <= MAX_STALL_ERROR for error in errors)
    verdict(f"{near} of {len(errors)} within {MAX_STALL_ERROR:.0%}; off by {mean(errors):.0%} on "
            f"average, and {max(errors):.0%} at most", near == len(errors))


def judge_idle(cases):
    print("\nthe advice of idle, on a slow disk")
    for case in cases:
        result = case.load("idle")
        text = f"{case.label:28}holds {result['held'] >> 20}M, used {result['used'] >> 20}M in " \
               f"{result['window']} batches, "
        if result["advised"]:
            # The guest's clock also runs on while it waits for the host, so it will not do.
            before, after = (result[when]["cpu"] + result[when]["stall"]
                             for when in ("before", "after"))
            loss = 1 - before / after
            verdict(f"{text}at {result['advised'] >> 20}M loses {loss:.1%}", loss < MAX_LOSS)
        else:
            verdict(f"{text}no advice", True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--final", action="store_true", help="also those that are set aside")
    parser.add_argument("--only", choices=[*WINDOWS, "lower", "slow", "idle"])
    args = parser.parse_args()
    cases = [Case(args.directory, workload, lru) for workload in WORKLOADS for lru in LRUS
             if args.final or not workload.set_aside]

    def having(*parts):
        wanted = [case for case in cases if all(takes_part(case.workload, part) for part in parts)]
        found = [case for case in wanted if all(map(case.load, parts))]
        if len(found) < len(wanted):
            verdict(f"{len(wanted) - len(found)} have not been measured in {', '.join(parts)}",
                    False)
        return found

    print_floor(cases)
    watched = having("rerun", "watch")
    for window in WINDOWS:
        if watched and args.only in (None, window):
            judge_ratios(watched, window)
    for name, judge, parts in (("lower", judge_lower_limits, ("rerun", "watch")),
                               ("slow", judge_stalls, ["slow"]), ("idle", judge_idle, ["idle"])):
        if args.only in (None, name) and (found := having(*parts)):
            judge(found)
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
