#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""wstrack replay, on traces and on made-up recordings. Runs on the host."""
import gzip
import json
import random
import resource
import struct
import subprocess
import sys
import tempfile
from collections import OrderedDict
from pathlib import Path

from lib import K, M, TOP, harness, near, run
from lib.module import refused, wstrack, wstrack_json

FIXTURE = TOP / "selftests/data/recording-1.rec"
EXTENTS = TOP / "selftests/data/recording-2.rec"
WORK = Path(tempfile.mkdtemp())
READ, TOUCH, PEEK, INSERT, PRESENT, REMOVE, TOTALS, OVERHEAD, END = range(9)
ANON, IN_FAULT = 1, 4


def saved(content):
    (WORK / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
    return WORK / "input"


def misses(content, *options):
    return [one["misses"] for one in wstrack_json("replay", saved(content), *options)["runs"]]


def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


def recording(events, cgroup="/a"):
    """Of (kind, flags, object, index, pages, cgroup), a millisecond apart and all sampled."""
    return (f"wstrack-recording 1\npage_size 4096\nshift 0\nlimit {4 * M}\nmglru 1\n"
            f"swappiness 60\nswap 0\ncgroup {cgroup}\n\n").encode() + b"".join(
        bytes([128 | flags << 4 | kind]) + number(1000) + struct.pack("<Q", thing) + number(owner) +
        number(index) + number(pages) for kind, flags, thing, index, pages, owner in
        [*events, (END, 0, 0, 0, 0, 0)])


def lru_is_exact():
    dice = random.Random(1)
    for _ in range(20):
        blocks = [int(dice.paretovariate(0.3)) % 2 ** 64 for _ in range(3000)]
        size, cache, expected = dice.randrange(1, 300), OrderedDict(), 0
        for block in blocks:
            expected += cache.pop(block, None) is None
            cache[block] = True
            if len(cache) > size:
                cache.popitem(last=False)
        assert misses("\n".join(map(str, blocks)), "--format=lines", "--policy=lru", "--at",
                      size * 4 * K) == [expected]


def form_changes_nothing():
    lines = [f"{block * block % 97} 3 0 {block}" for block in range(30000)]
    plain = "\n".join(lines).encode()
    options = ("--format=arc", "--at=160K")
    expected = misses(plain, *options)
    for content in (gzip.compress(plain), gzip.compress(plain[:99]) + gzip.compress(plain[99:]),
                    subprocess.check_output(["zstd"], input=plain), "\r".join(lines),
                    "\ufeff# made up\r\n\r\n" + " # one\r\n \t\r\n*\r\n".join(lines) + "\r\n"):
        assert misses(content, *options) == expected
    assert misses("0 9 0 0\n16 1 0 0\n", *options, "--block-size=512") == [3, 3, 3]
    assert "cut short" in wstrack("replay", saved(gzip.compress(plain)[:9000]), *options).stdout


def bad_input_is_named():
    trace = ("--format=lines", "--at=1M")
    for expected, content in {"line 3: expected one": "1\n\n2x\n", "line 1: more follows": "1 2\n",
                              "line 2: a number is too": "1\n" + "9" * 20, "line 1: exp": "-1",
                              "over 4096 bytes": "1" * 5000, "no requests": "# none\n",
                              "UTF-16": "1\n".encode("utf-16"), "line 2: exp": "1\n\0\n"}.items():
        refused(expected, "replay", saved(content), *trace)
    refused("over 1048576", "replay", saved("0 99999999 0 0\n"), "--format=arc", "--at=1M")
    refused("give --format", "replay", saved("1\n"))
    refused("give sizes", "replay", saved("1\n"), "--format=lines")
    refused("not a list of lru", "replay", FIXTURE, "--policy=lru,fifo")
    refused("from 0 to 200", "replay", FIXTURE, "--swappiness=201")
    refused("later wstrack", "replay", saved(recording([]).replace(b"ing 1", b"ing 3")))
    refused("shift makes no", "replay", saved(recording([]).replace(b"shift 0", b"shift 99")))
    refused("after its end", "replay", saved(FIXTURE.read_bytes() * 2))
    refused("damaged", "replay", saved(FIXTURE.read_bytes()[:-1] + b"?"))


def version_1_opens_whole():
    """It has 40,000 uniform reads of 32M, in 16M."""
    report = wstrack_json("replay", FIXTURE, "--at=8M,32M", "--policy=lru")
    assert report["complete"] and not report["lost"] and report["recorded"]["policy"] == "mglru"
    near("the recorded set-up", report["recorded"]["misses"], report["recorded"]["real_misses"],
         0.03)
    small, large = report["runs"]
    near("misses in a quarter", small["misses"] / small["accesses"], 0.76, 0.03)
    near("misses in all of it", large["misses"], 8192, 0.08)
    page = wstrack("report", "--replay", FIXTURE).stdout
    assert page.count("<polyline") == 3 and "As recorded" in page


def version_2_opens_whole():
    """It has 300 reads and faults on 4M of files, in 2M, and begins with pages in swap."""
    report = wstrack_json("replay", EXTENTS, "--at=6M", "--policy=classic")
    assert report["complete"] and not report["lost"] and report["extent_bytes"] == M
    near("the recorded set-up", report["recorded"]["misses"], report["recorded"]["real_misses"],
         0.2)
    assert not report["runs"][0]["misses"]
    without = wstrack_json("replay", EXTENTS, "--at=2M", "--policy=classic", "--readahead=0")
    assert without["runs"][0]["misses"] == without["runs"][0]["waits"] < 300
    assert without["recorded"] == report["recorded"]
    refused("a sample of single pages", "replay", FIXTURE, "--readahead=0")


def saved_replay_opens_whole():
    """The table is made up, for uniform reads of 64M under a limit of 32M."""
    snapshot = json.loads((TOP / "selftests/data/snapshot-1.json").read_text())
    snapshot["end"]["replayed"] = (TOP / "selftests/data/replayed-1.txt").read_text()
    size = ("size", "/db", "--from", saved(json.dumps(snapshot)))
    report = wstrack_json(*size, "--at=8M,24M,56M")
    assert report["method"] == "replay" and "from a replay" in wstrack(*size).stdout
    assert [(point["killed"], point["refault_ratio"]) for point in report["points"]] == \
        [(True, None), (False, 1.25), (False, 0.25)], report
    assert "of /fixture, which was" in wstrack(*size, "--recording", EXTENTS).stdout
    refused("not a wstrack recording", *size, "--recording", size[-1])
    refused("such as 1%", *size, "--budget=0.01")


def objects_replay_as_blocks_do():
    blocks = [block * block % 997 // 2 * 2 + block % 2 for block in range(5000)]
    objects = b"".join(struct.pack("<IQIq", 0, block, 512, -1) for block in blocks)
    assert misses(gzip.compress(objects), "--format=oracleGeneral", "--at=1M") == \
        misses("\n".join(map(str, blocks)), "--format=lines", "--at=1M")


def trace_is_read_ahead_on_request():
    stream = "\n".join(map(str, range(13)))
    options = ("--format=lines", "--at=1M", "--policy=lru")
    assert (misses(stream, *options), misses(stream, *options, "--readahead=128K")) == ([13], [60])


def cut_replays_up_to_the_cut():
    whole = recording([(INSERT, 0, 1, index, 1, 1) for index in range(100)])
    for short in range(1, 40):
        report = wstrack_json("replay", saved(whole[:-short]), "--policy=lru", "--at=1M")
        assert report["runs"][0]["misses"] == 100 - (short - 1) // 14 and not report["complete"]


def both_lrus_resist_a_scan():
    """In each turn 400 hot pages are read twice, and then 900 new ones once. 1,024 pages fit.

    Plain LRU loses the whole hot set in every turn. The classic LRU activates a page at its
    second read, and leaves the active list alone while it is the smaller one, so it loses none.
    MGLRU has the hot pages in tier 1 and the scan in tier 0, and protects tier 1 only once it has
    seen 64 refaults there. So it loses at least that many, and the hot set once at most.
    """
    def blocks(first, count):
        return "".join(f"{block}\n" for block in range(first, first + count))

    def refaults(text):
        report = wstrack_json("replay", saved(text), "--format=lines", "--at=4M")
        return [one["refaults"] for one in report["runs"]]

    hot, scans = blocks(0, 400), [blocks(1000 * turn, 900) for turn in range(1, 30)]
    lru, classic, mglru = refaults("".join(2 * hot + scan for scan in scans))
    assert lru == 28 * 400 and classic == 0 and 64 <= mglru <= 400, (lru, classic, mglru)

    # Six reads at the start put the hot set on the active list, or in MGLRU's top tier, which is
    # protected without any refault. After that, one read in each turn has to be enough.
    lru, classic, mglru = refaults(6 * hot + "".join(hot + scan for scan in scans))
    assert lru == 28 * 400 and classic == 0 and mglru == 0, (lru, classic, mglru)


def kills_are_foreseen():
    def killed(events, *options):
        return wstrack_json("replay", saved(recording(events)), "--policy=mglru", "--at=4M",
                            *options)["runs"][0]["killed_after_seconds"]

    anon = [(TOUCH, ANON | IN_FAULT, 1, index, 1, 1) for index in range(2000)]
    assert killed(anon) == 1.025 and not killed(anon, "--swappiness=60")
    stream = [(INSERT, 0, 1, index, 1, 1) for index in range(9000)]
    assert killed(stream, "--min-ttl=5000") and not killed(stream, "--min-ttl=500")


def cgroups_share_a_limit():
    """A quiet one gives way: by turns under a cgroup, and by the memcg LRU at the top."""
    events = [(INSERT, 0, 1, index, 1, 1) for index in range(30000)] + \
        [(INSERT if turn < 20000 else READ, 0, 2, turn % 20000, 1, 2) for turn in range(200000)]
    for cgroup in ("/a", "/"):
        counts = misses(recording(events, cgroup), "--at=128M")
        assert all(50000 <= count < 120000 for count in counts), (cgroup, counts)


def arc_scan(blocks):
    return "".join(f"{start} 100000 0 0\n" for start in range(0, blocks, 100000))


def row_stands_alone():
    """The loop is longer than the map of pages, and far longer than the small cache."""
    def rows(sizes):
        return wstrack_json("replay", saved(2 * arc_scan(1200000)), "--format=arc",
                            "--at", sizes)["runs"]

    alone = rows("64M")
    assert alone[0]["refaults"] == 1200000 and alone == rows("64M,2g")[:3], alone
    assert all(row["misses"] - row["refaults"] == 1200000 for row in alone), alone


def long_scan_takes_little_memory():
    """An entry in the map of pages for each block would take over 300M."""
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (96 * M, 96 * M))

    done = wstrack("replay", saved(arc_scan(6000000)), "--format=arc", "--at=1M", "--policy=lru",
                   preexec_fn=limit_memory)
    assert "6000000 accesses" in done.stdout


if __name__ == "__main__":
    status = harness.run_plain([
        lru_is_exact, form_changes_nothing, bad_input_is_named, version_1_opens_whole,
        version_2_opens_whole, saved_replay_opens_whole, objects_replay_as_blocks_do,
        trace_is_read_ahead_on_request, cut_replays_up_to_the_cut,
        both_lrus_resist_a_scan, kills_are_foreseen,
        cgroups_share_a_limit, row_stands_alone, long_scan_takes_little_memory])
    run("rm", "-r", WORK)
    sys.exit(status)
