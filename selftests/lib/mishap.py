# SPDX-License-Identifier: GPL-2.0-only
"""Make something go wrong in the command. selftests/programs/mishap.c lists what can."""
import os

from . import TOP, run

LIBRARY = TOP / "selftests/programs/mishap.so"


def build():
    run("make", "-C", TOP / "selftests", "programs/mishap.so")


def environment(words):
    return dict(os.environ, LD_PRELOAD=str(LIBRARY), MISHAP=words)
