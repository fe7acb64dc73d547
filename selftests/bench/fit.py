#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Measure wstrack fit and its peers, in a guest. Runs that have a result are left out."""
import argparse
import os
from pathlib import Path

from fitting.controllers import CONTROLLERS
from fitting.measure import measure
from fitting.workloads import WORKLOADS
from lib.box import LRUS

PARTS = [*CONTROLLERS, "limits", "advised", "fit-no-swap"]
NAMES = [workload.name for workload in WORKLOADS]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("directory", type=Path)
parser.add_argument("lru", choices=LRUS)
parser.add_argument("oomd")
parser.add_argument("--workloads", nargs="*", choices=NAMES)
parser.add_argument("--parts", nargs="*", choices=PARTS)
args = parser.parse_args()
os.environ["OOMD"] = args.oomd
measure(args.directory, args.lru,
        [workload for workload in WORKLOADS if workload.name in (args.workloads or NAMES)],
        args.parts or PARTS)
