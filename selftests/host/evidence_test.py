#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Change one fact in the snapshot of a case, and see the answer change with it.

causes_test.py shows that each rule holds where it should. This shows that it needs its evidence.
"""
import json
import re
import sys
import tempfile
from pathlib import Path

from cases import all_cases
from lib import M, TOP, harness, run
from lib.module import wstrack


def edited(case, *changes):
    """The case's snapshot, with each (pattern, replacement) applied to its activity."""
    saved = json.loads(all_cases()[case].saved())
    for pattern, replacement in changes:
        saved["end"]["activity"], count = re.subn(pattern, replacement, saved["end"]["activity"],
                                                  flags=re.M)
        assert count, f"{case} has no {pattern}"
    return json.dumps(saved)


def ask(snapshot, *argv):
    return wstrack(*argv, "--from", "/dev/stdin", input=snapshot).stdout


def finding(case, *changes):
    return json.loads(ask(edited(case, *changes), "why", "--json"))["findings"][0]


def fact(scope, name, value):
    return rf"^(\d+ {scope} {name}) \S+", rf"\g<1> {value}"


def holder(what, cgroup, size):
    return rf"^(\d+) \d+ (\d+ {what} {cgroup} )", rf"\g<1> {size} \g<2>"


def tally(name, value):
    return rf"\b({name})=\d+", rf"\g<1>={value}"


def writes(found):
    return [(action["path"].removeprefix("/sys/fs/cgroup"), action["value"])
            for action in found["actions"]]


def small_holder_is_not_blamed():
    assert finding("tmpfs", holder("tmpfs", "/ct", 3 * M))["cause"] == "limit"


def bystander_is_not_blamed_if_the_victim_would_fit():
    """The victim needs 32M of 85M of cache, and the curve says that at least 60M is missing."""
    def cause(locked):
        return finding("touched-twice", (r"^(\d+) \d+ ([1-9]\d* locked / )",
                                         rf"\g<1> {locked} \g<2>"))["cause"]

    assert [cause(size * M) for size in (30, 50, 70)] == ["neighbour", "neighbour", "reserved"]


def shared_memory_that_the_victim_maps_is_not_blamed():
    mapped = r"^(\d+ \d+) 0 tmpfs /db - \S+", r"\g<1> 77 tmpfs /db postgres -"
    assert finding("no-room", mapped)["cause"] == "limit"


def neighbour_must_be_large_or_have_grown():
    small = [holder("anon", "/hog", 2 * M), tally("holder_anon", 2000), tally("holder_other", 1)]
    assert finding("hog", *small)["culprit"]["cgroup"] != "/hog"


def swappiness_must_be_low_and_swap_free():
    assert finding("swappiness", fact("/", "vm.swappiness", 60))["cause"] != "setting"
    assert finding("swappiness", fact("/", "swap.free", 0))["cause"] != "setting"


def loop_device_must_be_buffered():
    assert finding("loop-device", ("^.* buffered_loop .*\n", ""))["cause"] == "limit"


def writer_is_no_cause_if_the_rest_would_not_fit():
    assert finding("log-writer", tally(r"cache\.1", 2000))["cause"] != "writer"


def readahead_that_is_used_is_no_cause():
    assert finding("small-reads", tally("ahead_reached", 6000))["cause"] == "limit"


def stall_without_a_throttle_is_unknown():
    snapshot = edited("throttled", (r",high_events\.\d=\d+", ""))
    found, = json.loads(ask(snapshot, "why", "--json"))["findings"]
    assert (found["kind"], found["cause"], found["actions"]) == ("stall", "unknown", []), found
    assert found["stall_seconds"] > 5 and "No finding" not in ask(snapshot, "why")


def throttle_is_lifted_to_the_hard_limit():
    assert writes(finding("throttled")) == [("/svc/memory.high", str(64 * M))]


def no_write_goes_past_the_machine():
    found = finding("nested", holder("(?:free|cache)", "/", 4096))
    assert not found["actions"] and "to spare" in found["next"], found


def limit_rises_as_far_as_the_machine_allows():
    """There is room to remove 90% of the refaults, but not 99%."""
    ample = finding("no-room")
    spare = ample["advised_limit_bytes"] - 64 * M - 8 * M
    found = finding("no-room", holder("cache", "/", 0), holder("free", "/", spare))
    (_, limit), = writes(found)
    assert int(limit) == found["advised_limit_bytes"], found
    assert ample["extra_bytes"] < int(limit) - 64 * M <= spare, found


def cgroup_v1_gets_its_own_files():
    swap = r"^(\d+) /pod memory.max .*", rf"\g<1> /pod memory.memsw.limit_in_bytes {20 * M} -"
    found = finding("nested", fact("/", "cgroup.version", 1), swap, (r",high\.\d=\d+", ""))
    (both, both_bytes), (pod, pod_bytes), (app, _) = writes(found)
    assert [both, pod, app] == ["/pod/memory.memsw.limit_in_bytes", "/pod/memory.limit_in_bytes",
                                "/pod/app/memory.limit_in_bytes"], found
    assert int(both_bytes) - int(pod_bytes) == 2 * M


def printed_commands_write_to_the_named_files():
    for name in "a b", "$(touch x)", "it's;`id`", "new\nline", "é\x1b[2J":
        with tempfile.TemporaryDirectory() as top:
            field = "".join(f"\\\\{byte:03o}" for byte in name.encode())
            snapshot = edited("throttled", fact("/", "cgroup.mount", top), ("/svc", f"/{field}"))
            Path(top, name).mkdir()
            text = ask(snapshot, "why")
            assert "\x1b" not in text
            run("bash", "-ec", "\n".join(re.findall("^    echo .*", text, re.M)), cwd=top)
            assert [(str(path.relative_to(top)), path.read_text()) for path in Path(top).rglob("*")
                    if path.is_file()] == [(f"{name}/memory.high", f"{64 * M}\n")], text


def reports_name_files_processes_and_directories():
    holders = ask(edited("tmpfs"), "holders", "/ct")
    assert re.search(r"26M.*tmpfs.*/srv/journal/system.journal", holders), holders
    assert re.search(r"\bdd\b.*/backup", ask(edited("backup"), "procs"))
    report = json.loads(ask(edited("small-reads"), "files", "--by", "dir", "--json"))
    worst = report["directories"][0]
    assert worst["path"] == "/srv/data/metrics" and worst["refault"] > 0.9 * report["refault"]


def one_process_is_not_charged_with_the_waits_of_many():
    for case, many in ("cron-drop", True), ("twins", False):
        waits, = (line for line in finding(case)["evidence"] if "most of all" in line)
        assert ("and others" in waits) == many, waits


def what_fills_a_new_limit_is_no_evidence():
    ended = r"^(/pod/app( \d+){8}) live", r"\1 limit"
    assert any(" held " in line for line in finding("nested")["evidence"])
    assert not any(" held " in line for line in finding("nested", ended)["evidence"])


def all_clear_admits_to_dropped_shadows():
    kept = edited("backup-alone")
    assert "wstrack compare" not in ask(kept, "why")
    assert "wstrack compare" in ask(kept.replace(r"\ndropped 0", r"\ndropped 5000"), "why")


def old_snapshot_has_no_holders():
    refused = wstrack("holders", "--from", TOP / "selftests/data/snapshot-1.json", check=False)
    assert refused.returncode and "older release" in refused.stderr, refused


def untimed_waits_are_warned_of():
    snapshot = edited("nested").replace("waits_untimed 0", "waits_untimed 1")
    assert "not timed" in " ".join(json.loads(ask(snapshot, "why", "--json"))["warnings"])


if __name__ == "__main__":
    sys.exit(harness.run_plain([
        small_holder_is_not_blamed, bystander_is_not_blamed_if_the_victim_would_fit,
        shared_memory_that_the_victim_maps_is_not_blamed,
        neighbour_must_be_large_or_have_grown, swappiness_must_be_low_and_swap_free,
        loop_device_must_be_buffered, writer_is_no_cause_if_the_rest_would_not_fit,
        readahead_that_is_used_is_no_cause, stall_without_a_throttle_is_unknown,
        throttle_is_lifted_to_the_hard_limit, no_write_goes_past_the_machine,
        limit_rises_as_far_as_the_machine_allows,
        cgroup_v1_gets_its_own_files, printed_commands_write_to_the_named_files,
        reports_name_files_processes_and_directories, old_snapshot_has_no_holders,
        one_process_is_not_charged_with_the_waits_of_many, what_fills_a_new_limit_is_no_evidence,
        all_clear_admits_to_dropped_shadows, untimed_waits_are_warned_of]))
