# SPDX-License-Identifier: GPL-2.0-only
"""Allocation failures, on a kernel with CONFIG_FAILSLAB."""
import contextlib
import ctypes
import functools
import os
import re
from pathlib import Path

from . import module, note

FAILSLAB = module.DEBUGFS / "failslab"
FINIT_MODULE = {"x86_64": 313, "aarch64": 273}[os.uname().machine]
LIBC = ctypes.CDLL(None)
NEVER = 1 << 30
ELSEWHERE = ("elsewhere",)


def allow(box):
    box.set(FAILSLAB / "ignore-gfp-wait", "N")
    box.set(FAILSLAB / "verbose_ratelimit_interval_ms", 0)
    # The stack of each failure is for the log, not for the console.
    box.set("/proc/sys/kernel/printk", 4)


def fail_caches(box, pattern, percent=100, times=-1):
    """Fail the allocations from some slab caches, whoever makes them."""
    box.set(FAILSLAB / "verbose", 0)
    box.set(FAILSLAB / "cache-filter", "Y")
    for cache in Path("/sys/kernel/slab").glob(pattern):
        box.set(cache / "failslab", 1)
    box.set(FAILSLAB / "times", times)
    box.set(FAILSLAB / "probability", percent)


@contextlib.contextmanager
def kernel_log():
    """Yields a function that returns the messages since it was last called."""
    with open("/dev/kmsg", "rb", buffering=0) as log:
        os.set_blocking(log.fileno(), False)
        log.seek(0, os.SEEK_END)
        yield lambda: b"".join(iter(lambda: log.read(8192), None)).decode()


def count_down(nth, action):
    """Fail the nth allocation of action().

    Returns how many allocations were still to go before that one, and the action's error or None.
    """
    failure = None
    with open("/proc/thread-self/fail-nth", "r+b", buffering=0) as knob:
        os.pwrite(knob.fileno(), b"%d" % nth, 0)
        try:
            action()
        except OSError as error:
            failure = error
        left = int(os.pread(knob.fileno(), 16, 0))
        os.pwrite(knob.fileno(), b"0", 0)
    return left, failure


def fail_nth(nth, action):
    """Fail the nth allocation of action(), and return the module's frames in its stack.

    The result is None if the action made fewer allocations, ELSEWHERE if the stack has no frame
    of the module, and empty if no stack was logged.
    """
    with kernel_log() as news:
        left, _ = count_down(nth, action)
        messages = news()
    if left:
        return None
    frames = tuple(re.findall(r"; (\S+)/\S+ \[wstrack\b", messages))
    return frames or (ELSEWHERE if "Call Trace" in messages else ())


def sweep(attempt, nth=0, until=lambda site: False):
    """Call attempt(n) for each allocation after the nth. Where one site repeats, skip ahead.

    Returns the module's sites, each with the number of its first allocation.
    """
    @functools.cache
    def probe(number):
        # A __GFP_NOWARN failure logs no stack, and kmemleak adds one to each allocation.
        return probe(number + 1) if (site := attempt(number)) == () else (number, site)

    sites = {}
    nth, site = probe(nth + 1)
    while site is not None and not until(site):
        if site != ELSEWHERE and sites.setdefault(site, nth) == nth:
            note(f"allocation {nth}: {' < '.join(frame.split('+')[0] for frame in site[:3])}")
        stride = 2
        while probe(nth + stride)[1] == site:
            nth, stride = probe(nth + stride)[0], min(2 * stride, 32)
        beyond = nth + stride
        while beyond - nth > 1:
            middle = (nth + beyond) // 2
            nth, beyond = (middle, beyond) if probe(middle)[1] == site else (nth, middle)
        nth, site = probe(beyond)
    return sites


def loader_allocations(path):
    """Count the allocations that the module loader makes before it parses the parameters.

    The sweep leaves these out: for any module, the kernel warns if some of them fail.
    """
    with open(path, "rb") as ko:
        return NEVER - count_down(
            NEVER, lambda: LIBC.syscall(FINIT_MODULE, ko.fileno(), b"reach=x", 0))[0]


def unload_whole(site):
    """Unload, if the load got that far. Neither a view nor a slab cache may be left."""
    module.unload()
    assert not module.VIEWS.exists() and "wstrack" not in Path("/proc/slabinfo").read_text(), site


def attempt_load(path, parameters, nth):
    with open(path, "rb") as ko:
        site = fail_nth(nth, lambda: LIBC.syscall(FINIT_MODULE, ko.fileno(), parameters, 0))
    unload_whole(site)
    return site
