#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Three incidents, around a reload of the module and a reboot, in one history.

Runs on the host, given a kernel. The guests record into a directory that they share with it.
"""
import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from lib import M, TOP, harness, history, module, run
from lib.box import Box

sys.path.insert(0, str(TOP / "scripts"))
from rig import QUICK  # noqa: E402

INCIDENTS = {"first": 8 * M, "second": 12 * M, "third": 16 * M}


def incident(box, watch, name):
    with Box(box) as inner:
        saved = history.live_incident(inner, name, INCIDENTS[name], 40000)
    watch.next_sample()
    watch.db.with_name(name).write_text(json.dumps(saved))


def before_reboot(box, watch):
    incident(box, watch, "first")
    module.unload()
    watch.wait_for_words("not loaded")
    module.load()
    watch.next_sample()
    incident(box, watch, "second")


def after_reboot(box, watch):
    incident(box, watch, "third")
    # The guest's clock is its own, so it can be set back.
    before = history.query(watch.db, "SELECT count(*) FROM samples")
    time.clock_settime(time.CLOCK_REALTIME, time.time() - 30 * 86400)
    watch.stop()
    assert history.query(watch.db, "SELECT count(*) FROM samples") > before


def in_guest(function, share):
    """Leaving the box kills watch, so it gets no more notice of the reboot than of a crash."""
    with Box() as box:
        box.prepare()
        box.filesystem()
        box.load()
        globals()[function](box, history.Watch(box, Path(share) / "history.db", "2s"))


def three_incidents(kernel):
    with tempfile.TemporaryDirectory() as share:
        for function in (before_reboot, after_reboot):
            run(TOP / "scripts/vm", "--kernel", kernel, "--no-load", "--take-turns", *QUICK,
                "--share", share, "--", __file__, "--in-guest", function.__name__, share)
        db = Path(share) / "history.db"
        assert history.query(db, "SELECT count(*), count(DISTINCT boot_id) FROM loads") == [(3, 2)]
        incidents = [json.loads(db.with_name(name).read_text()) for name in INCIDENTS]
        for saved in incidents:
            assert history.check_incident(db, saved)["state"] == "ended"
        whole = history.window(db, incidents[0]["since"], incidents[-1]["until"])
        assert {finding["cgroup"] for finding in module.wstrack_json("why", *whole)["findings"]} \
            == {f"/{name}" for name in INCIDENTS}
        kinds = [entry["kind"] for entry in module.wstrack_json("log", *whole)["entries"]]
        assert [kind for kind in kinds if kind in ("episode", "gap")] == \
            ["episode", "gap", "episode", "gap", "episode"], kinds


if __name__ == "__main__":
    if sys.argv[1] == "--in-guest":
        in_guest(*sys.argv[2:])
    else:
        sys.exit(0 if harness.report([("three_incidents", partial(three_incidents, sys.argv[1]))])
                 else 1)
