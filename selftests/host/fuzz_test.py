#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Fuzz the parsers in tools/ under ASan and UBSan, on the host: fuzz_test.py [RUNS [SEED]]."""
import gzip
import json
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from cases import all_cases
from lib import TOP, harness, note, run, story, trees

BUILD = TOP / ".build/sanitized"
FIXTURE = TOP / "selftests/data/snapshot-1.json"
RECORDING = TOP / "selftests/data/recording-1.rec"
EXTENTS = TOP / "selftests/data/recording-2.rec"
REPLAYED = TOP / "selftests/data/replayed-1.txt"
HISTORY = TOP / "selftests/data/history-1.db"
EPISODES = TOP / "selftests/data/episodes-1.json"
IDLE = "cgroup node pass idle_ms anon file text\n/quiet 0 2 0 1 2 3\n/quiet 0 1 900 9000 9000 9\n"
FIT_VIEWS = ("page_size 4096\nhooks_live 1\naging 1\n\0" + IDLE.replace("/quiet", "/a") +
             "/a/b 0 1 40000 900 900 0\n\0cgroup node low_ms high_ms anon file\n"
             "/a 0 1024 1151 3 4\n"
             "\0cgroup node low_ms high_ms samples\n/a 0 16 17 2\n\0cgroup node refault_anon "
             "refault_file refault_ahead wait_anon_us wait_file_us reclaim_us proactive fit_anon "
             "fit_file unaged\n/a 0 1 9 4 100 900 0 30 10 20 0\n\0")
MOUNTS = ("1 0 8:1 / /srv rw - ext4 /dev/sda1 rw\n"
          "2 1 0:9 / /o\\040v rw shared:1 - overlay none rw,lowerdir=/a:/b,upperdir=/srv/upper\n")
STATISTICS = ("Name:\tdb\nRssAnon:\t 90 kB\nMemTotal: 9000 kB\nCached: 700 kB\nanon 4096\n"
              "file 8192\nunevictable 4096\nTCP: inuse 1 mem 3\n        high     77\n   count: 5\n"
              "1: LEASE  ACTIVE    WRITE 12 00:1a:56 0 EOF\n")


def activity_of(case):
    """A saved case's activity has processes, holders and settings."""
    return json.loads(all_cases()[case].saved())["end"]["activity"]


def without_table(activity, name):
    tables = activity.split("\n\n")
    kept = [table for table in tables if not table.startswith(f"{name}\n")]
    assert len(kept) == len(tables) - 1, name
    return "\n\n".join(kept)


def small_btf():
    """void f(const struct folio *folio, long index), with a typedef on the way to the long."""
    names = b"\0folio\0index\0f\0"
    types = struct.pack("26I", 1, 4 << 24, 64, 0, 10 << 24, 1, 0, 2 << 24, 2, 7, 1 << 24, 8, 64,
                        7, 8 << 24, 4, 0, 13 << 24 | 2, 0, 1, 3, 7, 5, 13, 12 << 24, 6)
    return struct.pack("HBB5I", 0xeb9f, 1, 0, 24, 0, len(types), len(types), len(names)) + \
        types + names


def seeds():
    saved = json.loads(FIXTURE.read_text())
    # In the order of enum section, with ages that the fixture does not have.
    sections = list(saved["end"].items())
    saved["end"] = dict(sections[:8] + [("idle", IDLE)] + sections[8:])
    saved["end"]["health"] += "aging_first_pass 1\naging_passes 2\n"
    recording = subprocess.check_output(["zstd", "-dc", RECORDING])[:3000]
    # Small inputs run faster, and a mutation is more likely to matter.
    short = ["".join(line for number, line in enumerate(text.splitlines(keepends=True))
                     if not number or not line.startswith("/") or line.startswith(("/db", "/ ")))
             for text in saved["end"].values()]
    texts = ["j" + FIXTURE.read_text(), "s" + "\0".join(saved["end"].values()) + "\0",
             "s" + "\0".join(short) + "\0", "s" + "\0".join(2 * short) + "\0",
             "m" + MOUNTS, "w1.5GiB", "w/a/./b\\040\xff", "l1\r\n*\n2 # 3\n",
             "a5 80 0 1\n7 1 0 2\n", "j" + EPISODES.read_text(), "c" + story.ten_minutes().text(),
             "t1h30m ago\0now", "tyesterday 02:45\x0003:00:10Z", "t2026-02-01T02:45+01:00\0@17e8"]
    texts.append("f" + 3 * FIT_VIEWS)
    texts += ["k" + STATISTICS, *("c" + activity_of(case) for case in ("hog", "backup", "agent"))]
    texts += ["c" + without_table(activity_of("hog"), name) for name in ("holders", "facts")]
    names, files = trees.saved()
    # One file of each kind, and the longest paths.
    kinds = {Path(path).name: text for path, text in files.items()}
    texts += ["n" + text for text in kinds.values()]
    texts += ["n" + path for path in sorted(names, key=len)[-4:]]
    texts += [f"nweb_shop_app-{'a' * 64}.log", 'n[storage]\ngraphroot = "/x"',
              "e" + "\n".join(names),
              "c" + json.loads(trees.text_of("node1-after"))["end"]["activity"]]
    return [*map(str.encode, texts), b"r" + recording, b"r" + RECORDING.read_bytes()[:600],
            b"l" + gzip.compress(b"1\n2\n", mtime=0), b"b" + small_btf(),
            b"r" + subprocess.check_output(["zstd", "-dc", EXTENTS])[:12000],
            b"o" + struct.pack("<IQIq", 1, 7, 9000, -1), b"w1.5%",
            b"p" + REPLAYED.read_bytes(),
            b"h" + HISTORY.read_bytes()]


def fixed_addresses():
    """libFuzzer mutates with values that it has seen compared, and addresses are among them.

    A seed repeats a run only if they stay the same. A container may forbid that.
    """
    prefix = ["setarch", "--addr-no-randomize"]
    if not run(*prefix, "true", check=False).returncode:
        return prefix
    note("addresses are random here, so the seed does not repeat the run")
    return []


def parsers_survive(runs=1000, seed=1):
    run("make", f"-j{os.cpu_count()}", "-C", TOP / "selftests", "fuzzer")
    with tempfile.TemporaryDirectory() as corpus:
        for number, text in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(text)
        # By default libFuzzer rereads the corpus each second, which makes a run depend on speed.
        done = run(*fixed_addresses(), BUILD / "fuzz", f"-runs={runs}", f"-seed={seed}",
                   "-reload=0", "-timeout=20", "-close_fd_mask=3", f"-artifact_prefix={BUILD}/",
                   corpus, check=False,
                   env=os.environ | dict(WSTRACK_FUZZ_SNAPSHOT=str(FIXTURE)))
    assert not done.returncode and f"Done {runs} runs" in done.stderr, done.stderr[-4000:]
    note(next(line for line in done.stderr.splitlines() if "DONE" in line))


if __name__ == "__main__":
    sys.exit(0 if harness.report([("parsers_survive",
                                   lambda: parsers_survive(*sys.argv[1:]))]) else 1)
