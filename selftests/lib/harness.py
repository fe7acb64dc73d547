# SPDX-License-Identifier: GPL-2.0-only
"""Collects the tests, and reports them as KTAP."""
import itertools
import time
import traceback
from functools import partial

from . import module, note
from .box import Box, Skip

TESTS = []


def test(usual=lambda **case: True, loads=False, **axes):
    """Register a test once per combination of the axes. Only --wide runs the unusual ones.

    The module is loaded for it, unless it loads the module itself.
    """
    def register(function):
        function.loads = loads
        suite = function.__module__.removeprefix("guest.test_")
        for values in itertools.product(*axes.values()):
            case = dict(zip(axes, values))
            name = ".".join([suite, function.__name__, *map(str, values)])
            TESTS.append((name, function, case, usual(**case)))
        return function
    return register


def run_one(top, function, case):
    if not function.loads and not module.loaded():
        module.load()
    with Box(top) as box:
        if "lru" in case:
            box.lru(case["lru"])
        function(box, **case)


def report(tests):
    """Returns whether all passed."""
    print(f"KTAP version 1\n1..{len(tests)}", flush=True)
    passed = 0
    for number, (name, function) in enumerate(tests, 1):
        start = time.monotonic()
        try:
            function()
            line = f"ok {number} {name} # {time.monotonic() - start:.1f} s"
            passed += 1
        except Skip as why:
            line = f"ok {number} {name} # SKIP {why}"
        except Exception:
            note(traceback.format_exc(limit=-3))
            line = f"not ok {number} {name}"
        print(line, flush=True)
    note(f"{passed} passed, {len(tests) - passed} failed or skipped")
    return passed == len(tests)


def run_all(top, tests):
    return report([(name, partial(run_one, top, function, case))
                   for name, function, case, _ in tests])


def run_plain(functions):
    """For tests on the host, which need no box. Returns an exit status."""
    return 0 if report([(function.__name__, function) for function in functions]) else 1
