#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""wstrack log, on made-up snapshots."""
import os
import sys
import tempfile
from pathlib import Path

from lib import M, TOP, harness
from lib.module import refused, wstrack, wstrack_json
from lib.story import NASTY_SHOWN, PAGES, START, Story, ten_minutes


def lines(*argv, zone="UTC"):
    text = wstrack("log", *argv, env={**os.environ, "TZ": zone}).stdout
    return text.split("\n\n")[1].splitlines()


def text_is_in_order_of_time():
    assert lines(*ten_minutes().save(SAVED)) == [f"2026-03-01 {line}" for line in (
        "02:41:00  episode   /db  thrashed for 2 min, until 02:43:00 (then a limit was changed): "
        "960M refaulted at its 24M limit; worst file /srv/orders.db",
        "02:43:00  limit     /db  memory.max changed from 24M to 46M",
        "02:43:10  episode   /db  thrashed for 50 s, until 02:44:00 (then quiet): "
        "50M refaulted at its 46M limit; worst file /srv/table",
        "02:44:20  limit     /db  memory.high changed from 40M to max",
        "02:45:00  gap       nothing was recorded for 60 s, until 02:46:00",
        f"02:47:00  episode   {NASTY_SHOWN}  thrashed for 30 s, until 02:47:30 (then it was "
        f"removed): 120M refaulted at its 16M limit, 2 OOM kills; worst file {NASTY_SHOWN}\\x0a",
        f"02:47:29  oom_kill  {NASTY_SHOWN}  2 processes were killed for want of memory",
        "02:48:10  limit     /pods  memory.max changed from max to 64M",
        "02:48:20  episode   /pods/web  thrashed for 100 s, until 02:50:00 (live): "
        "200M refaulted at the 64M limit of /pods; worst file /srv/site")]


def times_are_local():
    first = lines(*ten_minutes().save(SAVED), zone="XXX+2:42")[0]
    assert first.startswith("2026-02-28 23:59:00") and "until 2026-03-01 00:01:00" in first, first


def json_has_the_figures():
    entries = wstrack_json("log", *ten_minutes().save(SAVED))["entries"]
    for entry in entries:
        del entry["summary"]
        assert entry.pop("name") is None and entry.pop("container_path", None) is None
    assert entries[0] == dict(
        time=START + 60, kind="episode", cgroup="/db", state="ended", first_seen=START + 60,
        last_seen=START + 180, ended_by="limit", ended_at=START + 180, refault=960 * PAGES,
        limit_cgroup="/db", limit_bytes=24 * M, file="/srv/orders.db", oom_kills=0)
    assert entries[3] == dict(time=START + 260, kind="limit", cgroup="/db", control="memory.high",
                              before_bytes=40 * M, after_bytes=None)
    assert entries[4] == dict(time=START + 300, kind="gap", cgroup=None, until=START + 360)
    assert entries[5]["oom_kills"] == entries[6]["oom_kills"] == 2
    assert [entries[-1][key] for key in ("state", "ended_by", "limit_cgroup", "limit_bytes")] == \
        ["live", None, "/pods", 64 * M]


def a_cgroup_has_its_own_log_and_the_limits_above_it():
    story = ten_minutes()
    story.kill("/pods", 495)
    story.limit("/pods/web2", 496, None, 8)
    story.limit("/pods/web/worker", 497, None, 8)
    entries = wstrack_json("log", "/pods/web", *story.save(SAVED))["entries"]
    assert [(entry["kind"], entry["cgroup"]) for entry in entries] == [
        ("gap", None), ("limit", "/pods"), ("limit", "/pods/web/worker"), ("episode", "/pods/web")]


def what_is_missing_is_said():
    refused("kept no log", "log", "--from", TOP / "selftests/data/snapshot-1.json")
    assert lines(*Story(60).save(SAVED)) == ["No episode, change of a limit or OOM kill."]
    story = Story(60, episodes_lost=3)
    story.thrash("/db", -100, 20, 1, 24)
    text = wstrack("log", *story.save(SAVED)).stdout
    assert "20M refaulted in this window" in text and "Episodes may be missing" in text, text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        SAVED = Path(work, "story.json")
        sys.exit(harness.run_plain([
            text_is_in_order_of_time, times_are_local, json_has_the_figures,
            a_cgroup_has_its_own_log_and_the_limits_above_it, what_is_missing_is_said]))
