# SPDX-License-Identifier: GPL-2.0-only
"""Collects the tests, and reports them as KTAP."""
import itertools
import time
import traceback
from functools import partial
from typing import Callable, NamedTuple

from . import module, note
from .box import Box, Skip, make_room_on_each_node

TESTS = []


class Test(NamedTuple):
    """One combination of a test function's arguments. test() explains the flags."""
    name: str
    function: Callable
    case: dict
    usual: bool
    loads: bool
    late: bool
    timed: bool


def test(usual=True, loads=False, late=False, timed=False, **axes):
    """Register a test once for each combination of the axes' values.

    usual: it runs by default. The others run with --wide, or when named in full.
    loads: it loads or unloads the module itself. Otherwise the module is loaded for it.
    late:  it loads a large module, such as XFS, so it runs last. An axis with the value "xfs"
           implies this.
    timed: it checks what the module gets done in a given time, so it needs an idle machine,
           or a guest whose clock counts instructions.

    usual and loads may be functions of the axes' values.
    """
    def register(function):
        suite = function.__module__.removeprefix("guest.test_")
        for values in itertools.product(*axes.values()):
            case = dict(zip(axes, values))
            name = ".".join([suite, function.__name__, *map(str, values)])
            flags = [flag(**case) if callable(flag) else flag for flag in (usual, loads)]
            TESTS.append(Test(name, function, case, *flags, late or "xfs" in values, timed))
        return function
    return register


def run_one(top, test):
    make_room_on_each_node()
    if not test.loads:
        module.load_if_absent()
    with Box(top) as box:
        if "lru" in test.case:
            box.lru(test.case["lru"])
        test.function(box, **test.case)


def report(tests):
    """Run (name, function) pairs, print KTAP, and return whether all of them passed."""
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
    return report([(test.name, partial(run_one, top, test)) for test in tests])


def run_plain(functions):
    """For tests on the host, which need no box. Returns an exit status."""
    return 0 if report([(function.__name__, function) for function in functions]) else 1
