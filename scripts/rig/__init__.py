# SPDX-License-Identifier: GPL-2.0-only
"""The test rig: kernels, guests and their verdicts."""
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]


class RigError(Exception):
    """The rig cannot do what was asked. The message says why."""
