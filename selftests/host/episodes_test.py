#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""What why and metrics make of episodes, on made-up snapshots and on a saved one."""
import re
import sys
import tempfile
from pathlib import Path

from lib import M, TOP, harness
from lib.module import wstrack, wstrack_json
from lib.story import NASTY_SHOWN, PAGES, START, Story, edited, ten_minutes

# /db thrashed on 105M and was cured. /web has only just begun.
CURED = TOP / "selftests/data/episodes-1.json"


def findings(story):
    return wstrack_json("why", *story.save(SAVED))["findings"]


def series(name, *argv, **options):
    """Return {labels: value}."""
    text = wstrack("metrics", *argv, **options).stdout
    return {labels: float(value)
            for labels, value in re.findall(rf"^wstrack_{name}\{{(.*)\}} (\S+)$", text, re.M)}


def each_finding_has_the_time_and_limit_of_its_episode():
    assert [(one["state"], one["ended_by"], one["first_seen"] - START, one["last_seen"] - START,
             one["limit_bytes"] // M, one["oom_kills"]) for one in findings(ten_minutes())] == [
        ("live", None, 500, 600, 64, 0), ("ended", "limit", 60, 180, 24, 0),
        ("ended", "removed", 420, 450, 16, 2), ("ended", "quiet", 190, 240, 46, 0)]
    assert f"shortage (ended): {NASTY_SHOWN} needed" in wstrack("why", "--from", SAVED).stdout
    assert wstrack("report", "--from", SAVED).stdout.count("shortage (ended):") == 3


def live_ones_rank_by_their_present_rate():
    story = Story(1000)
    story.thrash("/past", 0, 500, 100, 24)
    story.thrash("/long", 0, 1000, 2, 24, "live")
    story.thrash("/new", 990, 1000, 30, 24, "live")
    assert [(one["cgroup"], one["refault_bytes_per_second"]) for one in findings(story)] == \
        [("/new", 30 * M), ("/long", 2 * M), ("/past", 0)]


def advice_takes_note_of_later_changes():
    def advice(*later):
        story = Story(100)
        story.thrash("/db", 0, 50, 8, 24)
        for limit in later:
            story.limit("/db", 5000, 24, limit, table="later")
        finding, = findings(story)
        return finding["next"], finding.get("advised_limit_bytes")

    said, advised = advice()
    assert said.startswith("If it comes back, raise memory.max of /db from 24M")
    assert advised > 26 * M
    assert advice(24) == (said, advised)
    assert advice(advised // M) == \
        (f"Nothing: the limit of /db is {advised // M}M now, which is enough.", None)
    assert advice(None) == ("Nothing: the limit of /db has been lifted since.", None)
    said, advised = advice(25)
    assert said.startswith("Go by what happens under the 25M") and not advised


def size_is_unsure_soon_after_a_raise():
    for refill, unsure in ((4, False), (6, True)):
        story = Story(100)
        story.thrash("/db", 0, 100, 1, 24, "live")
        text = story.text().replace(f"caused.1.0=64:{100 * PAGES}",
                                    f"caused.1.0=64:{100 * PAGES}/70:{refill * PAGES}")
        assert wstrack_json("size", "/db", *story.save(SAVED, text))["too_short"] == unsure


def a_short_burst_is_no_finding():
    for seconds, expected in ((3, 0), (4, 1)):
        story = Story(100)
        story.thrash("/db", 0, seconds, 1, 24)
        assert len(findings(story)) == expected


def lost_episodes_are_not_calm():
    for report in ("why", "report"):
        said = wstrack(report, *Story(100, episodes_lost=1).save(SAVED)).stdout
        assert "Episodes may be missing" in said and "nothing here" not in said.lower(), said


def a_rate_leaves_gaps_out():
    story = Story(100)
    story.thrash("/db", 0, 50, 8, 24)
    story.gap(10, 20)
    story.gap(40, 70)
    assert "400M came back after eviction in 30 s" in findings(story)[0]["evidence"][1]


def metrics_are_about_now():
    assert series("finding", "--from", CURED) == {'cgroup="/web",kind="shortage"': 1}
    assert list(series("needed_bytes", "--from", CURED)) == ['cgroup="/web"']
    totals = series("refaulted_bytes_total", "--from", CURED)
    assert totals['cgroup="/db",type="file"'] > 10 * totals['cgroup="/web",type="file"']
    assert list(series("text_refaulted_bytes_total", "--from", CURED, "--count", "1")) == \
        ['cgroup="/web"']


def a_count_that_began_again_is_a_new_series():
    def of_web(**columns):
        return [labels for labels in series("file_refaulted_bytes_total", "--from", "/dev/stdin",
                                            input=edited(CURED, "files", "/web", **columns))
                if "/web" in labels]

    assert of_web() == ['cgroup="/web",path="/srv/site"']
    replaced, = of_web(error=5000, refaulted=10)
    assert re.fullmatch(r'cgroup="/web",path="/srv/site",tally="\d+"', replaced), replaced


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        SAVED = Path(work, "story.json")
        sys.exit(harness.run_plain([
            each_finding_has_the_time_and_limit_of_its_episode,
            live_ones_rank_by_their_present_rate, advice_takes_note_of_later_changes,
            size_is_unsure_soon_after_a_raise,
            a_short_burst_is_no_finding, lost_episodes_are_not_calm, a_rate_leaves_gaps_out,
            metrics_are_about_now, a_count_that_began_again_is_a_new_series]))
