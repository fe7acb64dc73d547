#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The timelines of wstrack report, on made-up snapshots. The tests measure the SVG."""
import html
import os
import random
import re
import resource
import sys
import tempfile
from pathlib import Path

from lib import TOP, harness
from lib.module import wstrack
from lib.story import NASTY_SHOWN, Story, ms, ten_minutes

# The plot area, as in tools/output/html_axis.h and html_plot.c.
LEFT, COLUMNS, RATES, MEMORY = 64, 860, (30, 110), (130, 190)


def page_of(story, *argv, zone="UTC"):
    return wstrack("report", *argv, *story.save(SAVED), env={**os.environ, "TZ": zone}).stdout


def plots(page):
    """Returns {cgroup: markup}, in the page's order."""
    return {html.unescape(name): markup for name, markup in re.findall(
        r"<h3>([^<]*)</h3>\n<figure class='timeline(.*?)</ul>", page, re.S)}


def second(x, seconds=600):
    return round((float(x) - LEFT) * seconds / COLUMNS)


def steps(plot, style, panel):
    """A series as (start, end, percent of the panel's height), with the times in seconds."""
    found, (top, bottom) = [], panel
    for command, numbers in re.findall(r"([MVH])([\d. ]+)",
                                       re.search(f"class='{style}' d='(.*?)'", plot)[1]):
        if command == "M":
            x, y = numbers.split()
        elif command == "V":
            y = numbers
        else:
            found.append((second(x), second(numbers),
                          round(100 * (bottom - float(y)) / (bottom - top))))
            x = numbers
    return found


def ticks(page):
    return re.findall(r"class='tick' x='(\d+)' y='\d+'>(.*?)<", next(iter(plots(page).values())))


def rates_usage_and_limits_are_where_they_belong():
    all_plots = plots(page_of(ten_minutes()))
    assert list(all_plots) == ["/pods/web", "/db", NASTY_SHOWN], "the live one comes first"
    plot = all_plots["/db"]
    assert ">8M/s<" in plot and ">46M<" in plot
    assert steps(plot, "main", RATES) == [(60, 180, 100), (190, 240, 12)]
    assert steps(plot, "usage", MEMORY) == [(60, 180, 52), (190, 240, 100)]
    assert steps(plot, "max", MEMORY) == [(60, 180, 52), (190, 300, 100), (360, 600, 100)]
    assert steps(all_plots["/pods/web"], "above", MEMORY) == [(500, 600, 100)]


def events_episodes_and_gaps_are_marked():
    page = page_of(ten_minutes())
    plot = plots(page)["/db"]
    assert [second(x) for x in re.findall(r"class='second' x='(\d+)'", plot)] == [60, 190]
    assert [second(int(x) + 5) for x in re.findall(r"'change' d='M(\d+)", plot)] == [180, 260]
    for plot in plots(page).values():
        (x, width), = re.findall(r"class='gap' x='(\d+)' y='\d+' width='(\d+)'", plot)
        assert (second(x), second(int(x) + int(width))) == (300, 360)
    x, = re.findall(r"'kill thin' d='M(\d+)", page)
    assert second(x) == 449 and "<script" not in page and "\x1b" not in page


def axis_has_round_local_times():
    assert [(second(x), label) for x, label in ticks(page_of(ten_minutes(), zone="XXX-5:45"))] == \
        [(60, "08:26"), (180, "08:28"), (300, "08:30"), (420, "08:32"), (540, "08:34")]
    for seconds, expected in ((3, "02:40:00 02:40:01 02:40:02 02:40:03"),
                              (3 * 86400, "12:00 Mar 02 12:00 Mar 03 12:00 Mar 04")):
        story = Story(seconds)
        story.thrash("/db", 0, 3, 1, 24)
        assert " ".join(label for _, label in ticks(page_of(story))) == expected


def without_points_it_shows_averages_and_says_so():
    story = ten_minutes()
    story.rows["points"].clear()
    page = page_of(story)
    assert "has no samples" in page and "average rate and highest usage of each episode" in page
    assert steps(plots(page)["/db"], "main", RATES) == [(60, 180, 100), (190, 240, 12)]
    story.rows["episodes"].clear()
    plot = plots(page_of(story))["/db"]
    assert "under each setting" in plot and "'usage'" not in plot and ">8M/s<" in plot
    old = wstrack("report", "--from", TOP / "selftests/data/snapshot-1.json").stdout
    assert "kept no times" in old and not plots(old)


def calm_is_claimed_only_outside_gaps():
    story = Story(600)
    assert "Nothing refaulted" in page_of(story)
    story.gap(0, 500)
    page = page_of(story)
    assert "Nothing refaulted" not in page and "class='gap'" in plots(page)["/"]


def page_is_bounded():
    story = Story(100000)
    for job in range(30):
        story.thrash(f"/job{job}", 0, 10, 1 + job, 24)
    for at in range(20, 100000, 10):
        story.thrash("/job29", at, at + 5, 1 + at % 7, 24)
        story.kill("/job29", at)
        story.gap(at + 8, at + 9)
    page = page_of(story)
    assert list(plots(page)) == [f"/job{job}" for job in range(29, 21, -1)]
    assert "22 more cgroups are left out" in page and "has 19987 more before these" in page
    assert len(page) < 2 << 20, len(page)
    assert list(plots(page_of(story, "/job3"))) == ["/job3"]


def absurd_numbers_are_harmless():
    dice, story, drawn = random.Random(1), ten_minutes(), 0
    absurd = (0, -1, 1, 2 ** 56 - 1, 1 - 2 ** 56, ms(0), ms(10 ** 9))
    for _ in range(150):
        source = story.save(SAVED, re.sub(
            r"(?<=[ =\n])\d+\b", lambda number: number[0] if dice.random() > 0.03 else
            str(dice.choice(absurd)), story.text()))
        for subcommand in ("log", "report"):
            done = wstrack(subcommand, *source, check=False,
                           preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (20, 20)))
            assert done.returncode in (0, 1) and len(done.stdout) < 1 << 18, done
        for plot in plots(done.stdout).values():
            drawn += 1
            assert not re.search(r"nan|inf|='[^']*(\d{4}|[MVH' ]-\d+[ V.'H])", plot), plot
    assert drawn > 100


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        SAVED = Path(work, "story.json")
        sys.exit(harness.run_plain([
            rates_usage_and_limits_are_where_they_belong, events_episodes_and_gaps_are_marked,
            axis_has_round_local_times, without_points_it_shows_averages_and_says_so,
            calm_is_claimed_only_outside_gaps, page_is_bounded, absurd_numbers_are_harmless]))
