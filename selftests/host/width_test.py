#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Every report fits 80 columns and loses nothing by that, and so does the screen of top."""
import re
import shlex
import sys
import tempfile
import unicodedata
from pathlib import Path

from cases import all_cases
from lib import TOP, harness, note, trees
from lib.module import wstrack, wstrack_json
from lib.story import Story, ten_minutes
from lib.terminal import Terminal

REPORTS = (["why"], ["top"], ["log"], ["files"], ["files", "--by=dir"], ["procs"], ["holders"],
           ["size"], ["idle"])
SLICES = ("/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod{}.slice/"
          "cri-containerd-{}.scope")
# These have no names, and differ in one character each.
TWINS = [SLICES.format(f"0f0e0d0c_1111_2222_3333_44445555666{pod}", "a" * 20 + id + "a" * 43)
         for pod in "12" for id in "bc"]


def columns(line):
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in line)


def check(*argv, **options):
    """An echo is one long word, which is left for the terminal to wrap."""
    narrow, wide = (wstrack(*argv, check=False, env=env, **options).stdout
                    for env in ({}, dict(COLUMNS="10000")))
    for line in narrow.splitlines():
        assert columns(line) <= 80 or line.startswith("    echo "), (argv, line)
    assert "".join(narrow.replace(" \\\n", "").split()) == "".join(wide.split()), (argv, narrow)
    return bool(narrow)


def long_names():
    story = Story(60)
    for cgroup in (*TWINS, "/" + "漢字" * 60):
        story.thrash(cgroup, 0, 60, 1, 24, "live", file="/srv/" + "deep/" * 40 + "table")
    return story.save(WORK / "long")


def reports_fit():
    texts = [case.saved() for case in all_cases().values() if not case.live_only]
    texts += [trees.text_of(f"{host}-after") for host in ("node1", "box")]
    texts += [path.read_text() for _, path in (long_names(), ten_minutes().save(WORK / "story"))]
    printed = sum(check(*report, "--from", "-", input=text) for text in texts for report in REPORTS)
    assert printed > 7 * len(texts)
    assert check("replay", TOP / "selftests/data/recording-1.rec")
    note(f"{printed} reports")


def help_fits():
    assert check("--help")
    for name in re.findall(r"^  (\w+)  ", wstrack("--help").stdout, re.M):
        assert check(name, "--help")


def broken_command_is_still_one():
    (WORK / "node").write_text(trees.text_of("node1-after"))
    command, = wstrack_json("why", "app", "--from", WORK / "node")["findings"][0]["commands"]
    text = wstrack("why", "app", "--from", WORK / "node", env={}).stdout
    lines = text[text.index("    kubectl"):]
    assert lines.count("\n") > 1
    assert [word.split() for word in shlex.split(lines.replace("\\\n", ""))] == \
        [word.split() for word in shlex.split(command)]


def rows_of_the_screen_differ():
    with Terminal("top", *long_names(), rows=24) as top:
        top.expect("(?s)" + 4 * r"24M[^\n]*~.*")
        rows = re.findall(r"^ +1M .*  (\S*~\S*)$", top.text(), re.M)[:4]
        assert len(set(rows)) == 4 and "#" not in "".join(rows), top.text()


def details_have_the_file_and_the_advice():
    (WORK / "node").write_text(trees.text_of("node1-after"))
    with Terminal("top", "--from", WORK / "node", rows=24) as top:
        top.expect(r"x2x9k/app$", r"x2x9k/proxy \+1$")
    with Terminal("top", "app", "--from", WORK / "node", rows=24) as top:
        top.expect("shop/checkout-7d4b9c8f6d-x2x9k/app$", r"resources\.limits\.memory", r"}}}]}}'$",
                   r"^ +\d+M .*  /data/table$", keys="\n")
    with Terminal("top", TWINS[0], *long_names(), rows=40) as top:
        top.expect("INSERTED", "/srv/minor$", keys="\n")
        shown = "".join(top.text().split())
        assert shown.count(TWINS[0]) == 3 and shown.count("deep/" * 40 + "table") == 2, top.text()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        WORK = Path(work)
        sys.exit(harness.run_plain([reports_fit, help_fits, broken_command_is_still_one,
                                    rows_of_the_screen_differ,
                                    details_have_the_file_and_the_advice]))
