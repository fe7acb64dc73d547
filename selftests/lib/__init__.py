# SPDX-License-Identifier: GPL-2.0-only
"""What the selftests, the benchmarks and the demo share."""
import os
import subprocess
import time
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
PAGE = os.sysconf("SC_PAGESIZE")
K, M, G = 1 << 10, 1 << 20, 1 << 30
# Only a hang should ever reach this limit, however busy the machine is. To see sooner why a test
# fails, lower it.
HANG_SECONDS = int(os.environ.get("WSTRACK_HANG_SECONDS", 600))
# The length of a jiffy at the lowest CONFIG_HZ.
JIFFY_MS = 10
CLOCK_MONOTONIC_COARSE = 6
# Tests look for whole sentences. Those of the width itself say which they want.
os.environ["COLUMNS"] = "10000"


def run(*argv, check=True, **options):
    done = subprocess.run([str(arg) for arg in argv], capture_output=True, text=True,
                          errors="surrogateescape", **options)
    assert not (check and done.returncode), \
        f"{' '.join(map(str, argv))}: status {done.returncode}: " \
        f"{done.stdout[-2000:]}{done.stderr}"
    return done


def pairs(text):
    """Parse "name value" lines into a dict."""
    return {name: int(value) if value.lstrip("-").isdigit() else value
            for name, value, *_ in map(str.split, text.splitlines())}


def minus(after, before):
    return {name: value - before.get(name, 0) for name, value in after.items()}


def note(text):
    print("\n".join(f"# {line}" for line in str(text).splitlines()), flush=True)


def near(what, ours, truth, share, of=None):
    """Assert that two figures differ by at most a share of the truth, or of another figure."""
    scale = truth if of is None else of
    assert scale > 0, f"{what}: nothing happened to compare"
    text = f"{what}: {ours:.6g} against {truth:.6g}, off by {abs(ours - truth) / scale:.3%}"
    assert abs(ours - truth) <= share * scale, f"{text}, more than {share:.1%}"
    note(text)


def eventually(condition, what, seconds=HANG_SECONDS):
    """Poll until the condition holds. The time limit only guards against a hang."""
    deadline, pause = time.monotonic() + seconds, 0.01
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(pause)
        pause = min(1.5 * pause, 0.1)


def jiffies_ms():
    """The time of the kernel's last tick, which is within a jiffy of what the module reads.

    When a busy host delays a guest's tick, this clock falls behind time.monotonic().
    """
    return time.clock_gettime_ns(CLOCK_MONOTONIC_COARSE) // 1000000


def wait_until_ms(moment):
    """Return once jiffies_ms() has reached the moment."""
    eventually(lambda: jiffies_ms() >= moment, "the kernel's clock")
