# SPDX-License-Identifier: GPL-2.0-only
"""Run programs that print KTAP side by side, each with a log of its own."""
import os
import subprocess
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Optional

from . import TOP, ktap

LOGS = TOP / ".build/logs"


@dataclass
class Job:
    argv: list[str]
    # The name of an earlier job that has to succeed before this one starts.
    needs: Optional[str] = None
    # A build prints no KTAP. It adds no passed test, and its exit status tells whether it failed.
    is_build: bool = False


@dataclass
class Result:
    passed: int
    failures: list[str]
    output: str


def run_one(name: str, job: Job) -> Result:
    log = LOGS / (name.replace(" ", "-").replace("/", "_") + ".log")
    start = time.monotonic()
    with open(log, "wb") as output:
        status = subprocess.run(job.argv, cwd=TOP, stdin=subprocess.DEVNULL, stdout=output,
                                stderr=subprocess.STDOUT).returncode
    text = log.read_text(errors="replace")
    if job.is_build:
        passed, outcome = 0, "failed" if status else "done"
        failures = ["\n".join([*text.splitlines()[-60:], f"exit status {status}"])] * bool(status)
    else:
        passed, failures = ktap.judge(text, status)
        outcome = f"{passed} ok, {len(failures)} not"
    print(f"{name}: {outcome}, in {time.monotonic() - start:.0f} s ({os.path.relpath(log, TOP)})",
          *failures, sep="\n", flush=True)
    return Result(passed, failures, text)


def run_all(jobs: dict[str, Job], slots: int = min(len(os.sched_getaffinity(0)), 4)
            ) -> dict[str, Result]:
    """Whenever a slot is free, start the first job that is not waiting for another.

    A job that needs one that failed does not run, and counts as one failure.
    """
    LOGS.mkdir(parents=True, exist_ok=True)
    print(f"running {', '.join(jobs)}", flush=True)
    waiting = dict(jobs)
    running: dict[Future[Result], str] = {}
    results: dict[str, Result] = {}
    with ThreadPoolExecutor(slots) as pool:
        while waiting or running:
            for name, job in list(waiting.items()):
                if job.needs in waiting or job.needs in running.values():
                    continue
                if job.needs and results[job.needs].failures:
                    failure = f"{name}: not run, because {job.needs} failed"
                    print(failure, flush=True)
                    results[name] = Result(0, [failure], "")
                    del waiting[name]
                elif len(running) < slots:
                    running[pool.submit(run_one, name, waiting.pop(name))] = name
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                results[running.pop(future)] = future.result()
    return {name: results[name] for name in jobs}


def conclude(results: dict[str, Result]) -> int:
    """Print the last line, and return the exit status."""
    failed = sum(len(result.failures) for result in results.values())
    print(f"{sum(result.passed for result in results.values())} passed, {failed} failed")
    return 1 if failed else 0
