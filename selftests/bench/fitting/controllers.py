# SPDX-License-Identifier: GPL-2.0-only
"""What may hold a cgroup down. Each is a function that starts it, until the box closes."""
import json
import os
import signal
from pathlib import Path
from subprocess import DEVNULL

from lib import M, module
from lib.box import Skip

DAMON = Path("/sys/module/damon_reclaim/parameters")


def none(box, cgroup, log):
    pass


def fit(box, cgroup, log):
    process = box.spawn([module.TOOL, "fit", cgroup.name, "--budget", "1%", "--json"], stdout=log)

    def stop():
        process.send_signal(signal.SIGINT)
        assert not process.wait()

    box.callback(stop)


def senpai(**settings):
    """Its floor of 100M is more than these workloads have, so all settings lower that."""
    def start(box, cgroup, log):
        arguments = dict(cgroup=cgroup.name[1:], limit_min_bytes=M) | settings
        folder = box.mount("-t", "tmpfs", "none")
        (folder / "oomd.json").write_text(json.dumps(dict(rulesets=[{
            "name": "senpai", "silence-logs": "engine",
            "detectors": [["always", dict(name="continue", args={})]],
            "actions": [dict(name="senpai", args={k: str(v) for k, v in arguments.items()})]}])))
        # Debian's service ticks once a second.
        process = box.spawn([os.environ["OOMD"], "--interval", "1", "--config",
                             folder / "oomd.json", "--runtime-dir", folder], stderr=DEVNULL)

        def check():
            assert process.poll() is None, "oomd has ended"

        box.callback(check)
    return start


def damon(**settings):
    """By default it sleeps while half of all memory is free, so all settings keep it awake."""
    def start(box, cgroup, log):
        if not DAMON.exists():
            raise Skip("the kernel has no DAMON_RECLAIM")
        awake = dict(wmarks_high=1000, wmarks_mid=1000, wmarks_low=0)
        for name, value in (awake | settings).items():
            box.set(DAMON / name, value)
        box.set(DAMON / "enabled", "Y")
    return start


# The first of each peer has its defaults. The judge takes the best of all its settings.
CONTROLLERS = {
    "none": none,
    "senpai": senpai(),
    "senpai-5%": senpai(pressure_ms=60, max_probe=0.05),
    # This mode writes to memory.reclaim.
    "senpai-reclaim": senpai(immediate_backoff="true", interval=1, max_probe=0.03, pressure_pct=0.5,
                             io_pressure_pct=100),
    "damon": damon(),
    "damon-30s": damon(min_age=30000000, min_nr_regions=100, sample_interval=100000,
                       aggr_interval=2000000),
    "damon-10s": damon(min_age=10000000, min_nr_regions=100, sample_interval=100000,
                       aggr_interval=2000000),
    "fit": fit,
}
