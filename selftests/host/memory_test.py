#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Short of memory, the command gives its whole answer or says that it is out of memory."""
import gzip
import itertools
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from lib import M, TOP, harness, mishap, note, run
from lib.module import wstrack

SNAPSHOT = TOP / "selftests/data/snapshot-1.json"
WORK = Path(tempfile.mkdtemp())
OUT_OF_MEMORY = "wstrack: out of memory\n"


def fail_each_allocation(*argv, output=None):
    """Run the command once for each allocation that it makes, and have that one fail."""
    def answer(done):
        return output.read_text() if output else done.stdout

    right = answer(wstrack(*argv))
    for number in itertools.count(1):
        if output:
            output.write_text("old")
        done = wstrack(*argv, check=False, env=mishap.environment(f"alloc={number}"))
        if done.returncode:
            assert (done.returncode, done.stderr) == (1, "mishap\n" + OUT_OF_MEMORY), (number, done)
        assert answer(done) == (right if not done.returncode else "old" if output else ""), number
        assert not output or list(output.parent.iterdir()) == [output], number
        if "mishap" not in done.stderr:
            break
    assert number > 10, "the library was not loaded"
    note(f"{argv[0]}: {number - 1} allocations")


def snapshot_to_json():
    fail_each_allocation("size", "/db", "--from", SNAPSHOT, "--at=16M", "--json")


def snapshot_to_files():
    output = WORK / "out/file"
    output.parent.mkdir()
    fail_each_allocation("report", "/quiet", "--from", SNAPSHOT, "-o", output, output=output)
    fail_each_allocation("metrics", "/quiet", "--from", SNAPSHOT, "-o", output, output=output)


def compressed_input():
    """The text is longer than one buffer, or zlib would not allocate its window."""
    text = b"1\n" * 40000
    for packed in (gzip.compress(text), subprocess.check_output(["zstd"], input=text)):
        (WORK / "trace").write_bytes(packed)
        fail_each_allocation("replay", WORK / "trace", "--format=lines", "--policy=lru", "--at=1M")


def address_space_limit():
    """From the smallest limit under which the command starts, up to one that is enough."""
    snapshot = json.loads(SNAPSHOT.read_text())
    snapshot["end"]["health"] += "padding 0\n" * (M // 4)
    (WORK / "large").write_text(json.dumps(snapshot))
    right, refusals = wstrack("why", "--from", WORK / "large").stdout, 0

    def under(limit, *argv):
        return wstrack(*argv, check=False,
                       preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)))

    least = next(limit for limit in range(2 * M, 64 * M, M) if under(limit, "--help").stdout)
    for limit in range(least, 64 * M, M // 2):
        done = under(limit, "why", "--from", WORK / "large")
        if not done.returncode:
            break
        assert (done.returncode, done.stderr) == (1, OUT_OF_MEMORY), (limit, done)
        refusals += 1
    assert done.stdout == right and refusals


if __name__ == "__main__":
    mishap.build()
    status = harness.run_plain([
        snapshot_to_json, snapshot_to_files, compressed_input, address_space_limit])
    run("rm", "-r", WORK)
    sys.exit(status)
