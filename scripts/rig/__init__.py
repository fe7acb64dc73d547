# SPDX-License-Identifier: GPL-2.0-only
"""The test rig: it fetches kernels, boots guests and judges their results."""
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
# Options of scripts/vm for a guest that runs selftests.
QUICK = ["--append", " ".join([
    # Hardening guards nothing in a test guest, and slows an emulated one.
    "init_on_alloc=0 mitigations=off hardened_usercopy=off randomize_kstack_offset=off",
    # Of the security modules, the tests use only lockdown. The others run at each open and read.
    "lsm=lockdown,capability",
    # Otherwise a guest with two sockets reads the time from the HPET, which is slow to emulate.
    "tsc=reliable",
    # Attaching a hook, switching the LRU and swapoff each wait for grace periods.
    "rcupdate.rcu_expedited=1",
    # NUMA balancing unmaps and moves pages on a timer, so more often in a slower run.
    "numa_balancing=disable",
])]


class RigError(Exception):
    """The rig cannot do what was asked. The message says why."""
