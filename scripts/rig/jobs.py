# SPDX-License-Identifier: GPL-2.0-only
"""Run programs that print KTAP side by side, each with a log of its own."""
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from . import TOP, ktap

LOGS = TOP / ".build/logs"


@dataclass
class Result:
    passed: int
    failures: list[str]
    output: str


def run_one(name: str, argv: list[str]) -> Result:
    log = LOGS / (name.replace(" ", "-").replace("/", "_") + ".log")
    start = time.monotonic()
    with open(log, "wb") as output:
        status = subprocess.run(argv, cwd=TOP, stdin=subprocess.DEVNULL, stdout=output,
                                stderr=subprocess.STDOUT).returncode
    text = log.read_text(errors="replace")
    passed, failures = ktap.judge(text, status)
    print(f"{name}: {passed} ok, {len(failures)} not, in {time.monotonic() - start:.0f} s "
          f"({log.relative_to(TOP)})", *failures, sep="\n", flush=True)
    return Result(passed, failures, text)


def run_all(jobs: dict[str, list[str]]) -> dict[str, Result]:
    """They start in the order given."""
    LOGS.mkdir(parents=True, exist_ok=True)
    print(f"running {', '.join(jobs)}", flush=True)
    with ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), 4)) as pool:
        return dict(zip(jobs, pool.map(run_one, jobs, jobs.values())))


def conclude(results: dict[str, Result]) -> int:
    """Print the last line, and return the exit status."""
    failed = sum(len(result.failures) for result in results.values())
    print(f"{sum(result.passed for result in results.values())} passed, {failed} failed")
    return 1 if failed else 0
