#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The reporting commands, on saved snapshots. Runs on the host, with no root and no module."""
import fcntl
import json
import os
import pty
import random
import re
import resource
import select
import struct
import subprocess
import sys
import tempfile
import termios
from html.parser import HTMLParser
from pathlib import Path

from lib import M, TOP, harness, near, run
from lib.module import TOOL, refused, wstrack, wstrack_json

FIXTURE = TOP / "selftests/data/snapshot-1.json"
FROM = ("--from", FIXTURE)
SHOWN = "a b\\x09\"q' <script>&\\x1b[2J\\\\xffé"
REPORTS = ("why", "top", "files", "size", "report", "metrics")
WORK = Path(tempfile.mkdtemp())
# A test that passes never waits for this long. It only ends the wait for a program that hangs.
HANG_SECONDS = 300


def version_1_opens_whole():
    finding = wstrack_json("why", *FROM)["findings"][0]
    assert (finding["kind"], finding["cgroup"], finding["file"]) == \
        ("shortage", "/db", "/srv/orders.db")
    saved = json.loads(FIXTURE.read_text())["end"]["lruvecs"]
    refaults = int(re.search(r"^/db 0 refault_file (\d+)", saved, re.M)[1])
    assert wstrack_json("files", "db/", *FROM)["files"][0]["refault"] == refaults
    assert not wstrack_json("why", "/sys/fs/cgroup/quiet", *FROM)["findings"]


def sizes_are_read_as_typed():
    points = wstrack_json("size", "/db", *FROM, "--at", "16M,32m,48MiB,49152 kB,0.0625g")["points"]
    assert [point["limit_bytes"] // M for point in points] == [16, 32, 48, 48, 64]
    ratios = [point["refault_ratio"] for point in points]
    assert ratios[:2] == [None, 1] and ratios[2] == ratios[3] and ratios[4] < 0.05
    # Once the cache is full, uniform reads of 64M miss half of the time in 32M and a quarter in
    # 48M. Of 80,000 reads, less each page's first, that is 26,250 refaults and 10,350.
    near("ratio", ratios[2], 10350 / 26250, 0.05)
    assert all(point["low"] <= point["refault_ratio"] <= point["high"] for point in points[1:])


def bad_input_gets_one_line():
    text = FIXTURE.read_text()
    for expected, content in {
        "cut short": text[:len(text) // 2], "is cut short or": "", "not a wstrack": '{"a": 1}',
        "not a wstrack snapshot": "\x7fELF", "than 8 deep": "[" * 100000, "after its end": text * 2,
        "later wstrack": text.replace('"version": 1', '"version": 3'),
        "lacks a section": text.replace('"causes"', '"reasons"'),
        "in files, line 2": re.sub(r"(text path\\n\S+) 0", r"\1", text),
    }.items():
        (WORK / "bad").write_text(content)
        refused(expected, "why", "--from", WORK / "bad")
    (WORK / "bad").write_text(text, encoding="utf-16")
    refused("UTF-16", "why", "--from", WORK / "bad")
    os.truncate(WORK / "bad", 1 << 40)
    refused("over 256 MiB", "why", "--from", WORK / "bad")
    refused("No such file", "why", "--from", WORK / "missing")
    refused("no cgroup /nope", "size", "/nope", *FROM)
    refused("cannot write", "report", *FROM, "-o", WORK / "missing/page.html")
    refused("its own window", "why", *FROM, "--over", "1s")
    refused("no process", "why", "--pid", "4999999")
    refused("no command", "run", "--limit", "1M")
    for size in ("", "lots", "-1M", "1e99", "nan", "64X", "48M,"):
        refused("is not a size", "size", *FROM, "--at", size)


def limit_cpu_time():
    """Ends an endless loop, and unlike a time-out does not depend on how busy the host is."""
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def damage_never_crashes():
    dice, snapshot = random.Random(1), json.loads(FIXTURE.read_text())
    for _ in range(150):
        damaged = dict(snapshot, end=dict(snapshot["end"]))
        for section in dice.sample(sorted(damaged["end"]), 3):
            damaged["end"][section] = re.sub(
                r"(?<= )\d+\b", lambda number: number[0] if dice.random() > 0.05 else
                str(dice.choice((0, -1, 2 ** 55, -2 ** 55, 7))), damaged["end"][section])
        if dice.random() < 0.3:
            damaged["start"] = snapshot["end"]
        (WORK / "damaged").write_text(json.dumps(damaged))
        done = wstrack(dice.choice(REPORTS), "--from", WORK / "damaged", check=False,
                       preexec_fn=limit_cpu_time, timeout=HANG_SECONDS)
        assert done.returncode in (0, 1), done


def names_stay_text():
    for report in REPORTS:
        text = subprocess.check_output([TOOL, report, *FROM]).decode()
        assert not re.search("[\0-\t\v-\x1f\x7f]", text), report
        assert report in ("size", "report", "metrics") or f"/{SHOWN}" in text, text
    paths = [file["path"] for file in wstrack_json("files", *FROM)["files"]]
    assert "/srv/a b\t\"q' <script>&\x1b[2J\\\\xffé\n" in paths


def lost_events_show_in_every_report():
    (WORK / "blind").write_text(FIXTURE.read_text().replace("hook_outages 0", "hook_outages 1"))
    for report in REPORTS:
        text = wstrack(report, "--from", WORK / "blind").stdout
        assert ("wstrack_hooks_live 0" if report == "metrics" else "switched off") in text, report


def page_is_self_contained():
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    wstrack("report", *FROM, "-o", WORK / "page.html")
    parser.feed((WORK / "page.html").read_text())
    assert not [tag for tag in tags if tag[0] == "script" or {"src", "href"} & tag[1].keys()]
    assert sum(tag == "svg" for tag, _ in tags) >= 8
    assert f"/srv/{SHOWN}\\x0a" in words and "/srv/orders.db" in words


def output_is_replaced_whole():
    target = WORK / "kept.prom"
    target.write_text("old")
    target.chmod(0o640)
    (WORK / "link").symlink_to(target)
    done = run("sh", "-c", 'trap "" XFSZ; ulimit -f 1; "$@"', "sh", TOOL, "metrics", *FROM, "-o",
               target, check=False)
    assert done.returncode == 1 and target.read_text() == "old"
    with open(target) as reader:
        wstrack("metrics", *FROM, "-o", WORK / "link")
        assert reader.read() == "old"
    assert target.read_text().startswith("# HELP") and target.stat().st_mode & 0o777 == 0o640
    assert not list(WORK.glob("kept.prom.*"))


def top_drills_down():
    ours, theirs = pty.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 40, 160, 0, 0))
    top = subprocess.Popen([TOOL, "top", *FROM], stdin=theirs, stdout=theirs,
                           env=dict(TERM="vt100", LANG="C.UTF-8"))

    def after(keys, expected):
        os.write(ours, keys)
        seen = b""
        while expected.encode() not in seen:
            assert select.select([ours], [], [], HANG_SECONDS)[0], seen
            seen += os.read(ours, 65536)
        return seen

    try:
        after(b"", "<script>")
        assert b"DISTANCE" in after(b"\n", "INSERTED")
        after(b"\x1bOD", "choose")
        after(b"j\n", "\\xffé\\x0a")
        os.write(ours, b"q")
        assert top.wait(HANG_SECONDS) == 0
    finally:
        top.kill()


def help_manual_and_completion_agree():
    def complete(*words):
        script = '. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _wstrack "$1"; ' \
                 'echo "${COMPREPLY[@]}"'
        completion = TOP / "tools/contrib/wstrack.bash"
        return run("bash", "-c", script, completion, TOOL, *words).stdout.split()

    manual = (TOP / "tools/wstrack.8").read_text().replace("\\-", "-")
    subcommands = complete("")
    assert {*REPORTS, "idle", "log", "record", "replay", "run", "snapshot", "compare",
            "watch", "holders", "procs", "fit"} == set(subcommands)
    for name in subcommands:
        assert "Example" in wstrack(name, "--help").stdout and re.search(rf'\.BI? "?{name}', manual)
        assert all(option in manual for option in complete(name, "--"))
    assert complete("size", "--a") == ["--at"]


def alerts_use_metrics_that_exist():
    metrics = wstrack("metrics", *FROM).stdout
    assert all(name in metrics for name in
               re.findall(r"wstrack_\w+", (TOP / "tools/contrib/alerts.yml").read_text()))
    assert "wstrack_omitted_cgroups 1" in wstrack("metrics", *FROM, "--count", 1).stdout


if __name__ == "__main__":
    status = harness.run_plain([
        version_1_opens_whole, sizes_are_read_as_typed, bad_input_gets_one_line,
        damage_never_crashes, names_stay_text, lost_events_show_in_every_report,
        page_is_self_contained, output_is_replaced_whole, top_drills_down,
        help_manual_and_completion_agree, alerts_use_metrics_that_exist])
    run("rm", "-r", WORK)
    sys.exit(status)
