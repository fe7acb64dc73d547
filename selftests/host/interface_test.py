#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""The released names that need no guest to see. test_interface.py has those of the module."""
import json
import re
import sys
import tempfile
from pathlib import Path

from cases import all_cases
from lib import TOP, harness, interface, run, story, trees
from lib.module import wstrack, wstrack_json

# A window, and two snapshots since load. Between them they make the command print every key.
SNAPSHOTS = [("--from", TOP / "selftests/data" / name)
             for name in ("findings-1.json", "snapshot-1.json", "episodes-1.json")]
RECORDING = TOP / "selftests/data/recording-1.rec"


def subcommands_and_flags():
    names = re.findall(r"^  (\w+)  ", wstrack("--help").stdout, re.M)
    interface.check("subcommands", {"": set(names)})
    flags = {}
    for name in names:
        options = wstrack(name, "--help").stdout.split("\nOptions:\n")[1]
        flags[name] = {flag for line in re.findall(r"^  (-\w, )?(--[\w-]+)", options, re.M)
                       for flag in (line[0][:2], line[1]) if flag}
        # The help could go on listing a flag that the parser has lost.
        for flag in flags[name]:
            assert "has no option" not in wstrack(name, flag, "--help", check=False).stderr, flag
    interface.check("flags", flags)


def ask(snapshot, *argv):
    return json.loads(wstrack(*argv, "--json", "--from", "/dev/stdin", input=snapshot).stdout)


def json_keys():
    window, since_load, episodes = SNAPSHOTS
    reports = {name: [wstrack_json(name, *snapshot) for snapshot in SNAPSHOTS]
               for name in ("why", "top", "files")}
    reports["size"] = [wstrack_json("size", "/db", "--budget=1%", *source)
                       for source in (since_load, episodes)]
    reports["idle"] = [wstrack_json("idle", *window)]
    reports["report"] = [wstrack_json("report", "/shortage", *window),
                         wstrack_json("report", "/web", *episodes)]
    reports["replay"] = [wstrack_json("replay", RECORDING)]
    saved = {name: case.saved() for name, case in all_cases().items() if not case.live_only}
    reports["why"] += [ask(text, "why") for text in saved.values()]
    reports["files"].append(ask(saved["small-reads"], "files", "--by=dir"))
    reports.update({name: [ask(saved["hog"], name)] for name in ("holders", "procs")})
    with tempfile.TemporaryDirectory() as work:
        reports["log"] = [wstrack_json("log", *story.ten_minutes().save(Path(work, "story")))]
    interface.check("json", {name: set().union(*map(interface.json_keys, values))
                             for name, values in reports.items()})
    # No case has a stall whose cause is unknown.
    reports["why"].append(ask(re.sub(r",high_events\.\d=\d+", "", saved["throttled"]), "why"))
    findings = [finding for report in reports["why"] for finding in report["findings"]]
    interface.check("findings", {"": {finding["kind"] for finding in findings}})
    interface.check("causes", {"": {finding["cause"] for finding in findings}})


def metrics():
    series = set()
    replaced = story.edited(SNAPSHOTS[2][1], "files", "/web", error=1)
    for text in [*(wstrack("metrics", "--from", "/dev/stdin", input=text).stdout
                   for text in (replaced, trees.text_of("box-after"))),
                 *(wstrack("metrics", *snapshot).stdout for snapshot in SNAPSHOTS)]:
        types = dict(re.findall(r"^# TYPE (\w+) (\w+)", text, re.M))
        for name, labels in re.findall(r"^(\w+)(\{.*\})? ", text, re.M):
            labels = re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', labels)
            series.add(f"{name}{{{','.join(labels)}}}:{types[name]}")
    interface.check("metrics", {"": series})
    alerts = (TOP / "tools/contrib/alerts.yml").read_text()
    interface.check("alerts", {"": set(re.findall(r"alert: (\w+)", alerts))})
    rules = (TOP / "tools/contrib/rules.yml").read_text()
    interface.check("recording rules", {"": set(re.findall(r"record: (\S+)", rules))})


def make_targets():
    rules = run("make", "-C", TOP, "-qp", "help", check=False).stdout
    phony = set(re.search(r"^\.PHONY: (.*)", rules, re.M)[1].split())
    # A name that is only declared phony does nothing.
    interface.check("make targets", {"": {name for name in phony if re.search(
        rf"^{name}:( .+|\n(#.*\n)*\t)", rules, re.M)}})


def paths():
    with tempfile.TemporaryDirectory() as root:
        run("make", "-C", TOP, "install-tool", "install-dkms", f"DESTDIR={root}")
        files = {str(path.relative_to(root)) for path in Path(root).rglob("*") if path.is_file()}
    # How the module's sources are arranged below the DKMS directory is our own affair.
    interface.check("installed", {"": {re.sub(r"-[\d.]+/", "-VERSION/", file) for file in files
                                       if not re.match(r"usr/src/[^/]+/.+/", file)}})
    programs = interface.listed()["programs"]
    assert programs and all((TOP / name).stat().st_mode & 0o100 for name in programs)


if __name__ == "__main__":
    sys.exit(harness.run_plain([subcommands_and_flags, json_keys, metrics, make_targets, paths]))
