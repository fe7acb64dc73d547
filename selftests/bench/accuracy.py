#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Measure one part of the yardstick, in a guest. Workloads that have a result are left out."""
import argparse
from pathlib import Path

from lib.box import LRUS
from sizing.measure import PARTS, measure, takes_part
from sizing.workloads import WORKLOADS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=PARTS)
parser.add_argument("directory", type=Path)
parser.add_argument("lru", choices=LRUS)
parser.add_argument("names", nargs="*", help="only these workloads")
args = parser.parse_args()
if unknown := set(args.names) - {workload.name for workload in WORKLOADS}:
    parser.error(f"there is no workload {unknown.pop()}")
measure(args.part, args.directory, args.lru, [
    workload for workload in WORKLOADS
    if takes_part(workload, args.part) and (not args.names or workload.name in args.names) and
    not (args.directory / f"{workload.name}.{args.lru}.{args.part}.json").exists()])
