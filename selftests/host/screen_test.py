#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The full screen of wstrack top, on made-up data. guest/test_pictures.py runs it live."""
import re
import sys
import tempfile
from pathlib import Path

from lib import TOP, harness
from lib.story import NASTY_SHOWN, Story, save_history, ten_minutes
from lib.terminal import Terminal


def stairs():
    """At 80 columns a sparkline has 14 cells, so each of these is 10 s."""
    story = Story(140)
    for rate in range(1, 9):
        story.thrash("/db", 10 * rate, 10 * rate + 10, rate, 24)
    story.gap(100, 120)
    return story.save(WORK / "stairs")


def sparkline_shows_rates_calm_and_gaps():
    with Terminal("top", *stairs()) as top:
        top.expect(r"^ +3M +3M +24M +24M  ·▁▂▃▄▅▆▇█·\?\?·· +8M  /db$",
                   "snapshot, the 2 min up to 2026-03-01 02:42:20, 2 min on record")


def sparkline_is_ascii_outside_utf8():
    with Terminal("top", *stairs(), lang="C") as top:
        top.expect(re.escape("  _.:-=+*%#_??__ "))


def wide_screen_has_all_figures_and_the_events():
    with Terminal("top", *ten_minutes().save(WORK / "story"), columns=150) as top:
        top.expect("ANON  TEXT  OUT FOR +USAGE +LIMIT  LAST 10 min +PEAK/s  CGROUP",
                   f"4M  {re.escape(NASTY_SHOWN)}$",
                   f"02:47:29  {re.escape(NASTY_SHOWN)}  2 processes were killed",
                   "02:48:10  /pods  memory.max changed from max to 64M$")
        top.expect(r"^·{6}█{12}·▁{5}·{6}\?{6}·{24}$", "PEAK 8M/s", "K  /srv/orders.db$", keys="\n")


def gap_is_not_calm():
    story = Story(60)
    story.gap(0, 60)
    with Terminal("top", *story.save(WORK / "gap")) as top:
        top.expect("A gap: nothing was recorded")
    story = Story(60)
    story.gap(0, 30)
    with Terminal("top", *story.save(WORK / "gap")) as top:
        top.expect("Nothing was evicted or refaulted outside the gaps")


def history_is_stepped_through():
    """In 10 s each, /db refaults 1M to 3M a second; then there is a gap, calm, and 8M a second."""
    samples = []
    for start, rate in ((0, 1), (10, 2), (20, 3), (40, 0), (50, 8)):
        samples.append(Story(start + 10, start))
        if rate:
            samples[-1].thrash("/db", start, start + 10, rate, 24, "live")
    with Terminal("top", "/db", *save_history(WORK / "history", samples)) as top:
        whole = "^wstrack: history, the 60 s up to 2026-03-01 02:41:00, 50 s on record$"
        top.expect(whole, r"^ +2\.8M .* /db$")
        top.expect("the 10 s up to 2026-03-01 02:40:10$", r"^ +1M .* \?{13}█ +1M  /db$", keys=".")
        top.expect("up to 2026-03-01 02:40:40$", "^A gap", r"^ +\? +\? .*▃▅█\? +3M", keys="...")
        top.expect("up to 2026-03-01 02:40:50$", r"^ +0 +0 .*▃▅█\?· +3M  /db$", keys=".")
        top.expect("the 30 s up to 2026-03-01 02:40:50, 20 s on record$", r"^ +1\.5M", keys="-")
        top.expect("the 10 s up to 2026-03-01 02:39:10$", "^A gap", keys="+<")
        top.expect(whole, keys="n")
        top.expect("the 10 s up to 2026-03-01 02:41:00$", "^ +80M .*/srv/table$", keys=",\n")


def old_snapshot_has_no_sparkline_and_no_steps():
    with Terminal("top", "--from", TOP / "selftests/data/snapshot-1.json") as top:
        top.expect("LIMIT  CGROUP$", "Enter open  t totals  q quit")
        top.expect("INSERTED", "snapshot, the .* since load", keys=",<>.+-n\n")


def distances_leave_room_for_the_files():
    story = Story(60)
    story.thrash("/db", 0, 60, 1, 24)
    buckets = "/".join(f"{bucket}:256" for bucket in range(16, 176, 8))
    source = story.save(WORK / "spread", re.sub(r"(distance_file=)[\d:]+", rf"\g<1>{buckets}",
                                                story.text()))
    with Terminal("top", *source, rows=24) as top:
        top.expect("/srv/table$", "/srv/minor$", keys="\n")
        assert sum(map(int, re.findall(r"^under +\S+ +(\d+)M", top.text(), re.M))) == 20


def tiny_screen_is_harmless():
    """Leaving the block checks that the command has survived."""
    for rows, columns in ((1, 12), (5, 12), (16, 30)):
        with Terminal("top", *ten_minutes().save(WORK / "story"), rows=rows,
                      columns=columns) as top:
            top.expect("^wstrack", keys="jjj\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        WORK = Path(work)
        sys.exit(harness.run_plain([
            sparkline_shows_rates_calm_and_gaps, sparkline_is_ascii_outside_utf8,
            wide_screen_has_all_figures_and_the_events, gap_is_not_calm,
            history_is_stepped_through, old_snapshot_has_no_sparkline_and_no_steps,
            distances_leave_room_for_the_files, tiny_screen_is_harmless]))
