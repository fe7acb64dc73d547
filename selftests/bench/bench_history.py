#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""On the host: the size of a week of made-up history, and the time of a report on one hour."""
import statistics
import tempfile
import time
from pathlib import Path

from lib import K, M, TOP, history, run
from lib.module import wstrack, wstrack_json

# As in selftests/unit/made_up.h.
MIDNIGHT = 1772323200
WEEK = 168


def seconds(report, db, hour):
    """The median of five runs."""
    window = history.window(db, MIDNIGHT + 3600 * hour, MIDNIGHT + 3600 * (hour + 1))
    assert len(wstrack_json("why", *window)["findings"]) == 20
    times = []
    for _ in range(5):
        began = time.monotonic()
        wstrack(report, *window)
        times.append(time.monotonic() - began)
    return statistics.median(times)


with tempfile.TemporaryDirectory(dir="/var/tmp") as work:
    week, tenth = Path(work, "week"), Path(work, "tenth")
    for db, hours in ((week, WEEK), (tenth, WEEK // 10)):
        run(TOP / "selftests/bench/make_week", db, hours)
        (size,), = history.query(db, "SELECT avg(length(activity)) FROM samples "
                                 "WHERE length_ms = 10000")
        print(f"{hours} hours: {db.stat().st_size / M:.0f}M, {size / K:.1f}K in a sample")
    for report in ("why", "report"):
        last = seconds(report, week, WEEK - 1)
        print(f"{report} on an hour of the week: {last:.2f} s for the last, "
              f"{seconds(report, week, 0):.2f} s for the first; the last takes "
              f"{last / seconds(report, tenth, WEEK // 10 - 1):.2f} times as long as in a tenth")
