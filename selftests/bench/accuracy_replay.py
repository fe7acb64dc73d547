#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Predictions of wstrack replay against real reruns, from the files that accuracy.py left."""
import json
import sys
from pathlib import Path
from statistics import mean

from accuracy import MAPPED_ACCESSES, REPLAY_FACTORS
from lib import module
from lib.box import LRUS

MAX_ERROR = {"reads": 0.01, "mapped": 0.03, "anon": 0.03}


def judge(path, errors, choices):
    """One recording, against the real runs under both LRUs."""
    name = path.stem.rsplit(", ", 1)[0]
    kind = next((kind for kind in MAX_ERROR if name.startswith(kind)), "reads")
    real = {lru: json.loads(path.with_name(f"{name}, {lru}.json").read_text()) for lru in LRUS}
    limits = [int(real["classic"]["limit"] * factor) for factor in REPLAY_FACTORS]
    runs = module.wstrack_json("replay", path, "--at", ",".join(map(str, limits)))["runs"]
    # Page tables do not show how often a page was used.
    accesses = runs[0]["accesses"] if kind == "reads" else MAPPED_ACCESSES
    ours = {lru: [run["misses"] for run in runs if run["policy"] == lru] for lru in LRUS}

    for lru in LRUS:
        pairs = [(truth / accesses, guess / accesses)
                 for truth, guess in zip(real[lru]["misses"], ours[lru])]
        errors[kind] += [abs(truth - guess) for truth, guess in pairs]
        print(f"{path.stem:32}{lru:9}" + "".join("{:.3f}, {:.3f}   ".format(*one) for one in pairs))
    for index in range(len(limits)):
        truths = [real[lru]["misses"][index] for lru in LRUS]
        if max(truths) > 1.1 * min(truths):
            choices.append((truths[0] < truths[1]) == (ours[LRUS[0]][index] < ours[LRUS[1]][index]))


def main(directory):
    errors, choices = {kind: [] for kind in MAX_ERROR}, []
    print(f"{'miss ratio: real, replayed':32}{'under':9}" +
          "".join(f"{f'{factor}x':15}" for factor in REPLAY_FACTORS))
    for path in sorted(Path(directory).glob("*.rec")):
        judge(path, errors, choices)
    met = {kind: mean(errors[kind]) <= most for kind, most in MAX_ERROR.items()}
    for kind in met:
        print(f"{kind}: mean error {mean(errors[kind]):.4f}: {'met' if met[kind] else 'MISSED'}")
    print(f"the better LRU, where they differ by over 10%: right in {sum(choices)} of "
          f"{len(choices)}: {'met' if all(choices) else 'MISSED'}")
    return 0 if all(met.values()) and all(choices) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
