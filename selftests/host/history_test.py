#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Reports on a saved history, with no module. selftests/unit/test_history.c has the recording."""
import os
import random
import shutil
import sys
import tempfile
from pathlib import Path

from lib import M, TOP, harness, run
from lib.history import query
from lib.module import TOOL, refused, wstrack, wstrack_json

DATA = TOP / "selftests/data"
REPORTS = ("why", "top", "files", "size", "log", "report", "metrics")
NOBODY = 65534


def copy(name="history.db"):
    """SQLite may write to a file that it opens, so no test opens the fixture itself."""
    return Path(shutil.copyfile(DATA / "history-1.db", WORK / name))


def version_1_opens_whole():
    for source in (("--db", copy()), ("--from", DATA / "snapshot-2.json")):
        report = wstrack_json("why", *source)
        assert [(one["file"][:9], one["limit_bytes"] // M, one["ended_by"])
                for one in report["findings"]] == \
            [("/srv/orde", 32, "limit"), ("/srv/a b\t", 4, "unseen"), ("/srv/site", 4, "unseen")]
        # The last two read 8M in a loop, eight times and twice.
        assert [one["refault"] * 4096 for one in report["findings"][1:]] == [56 * M, 8 * M]
        assert [entry["kind"] for entry in wstrack_json("log", *source)["entries"]] == \
            ["episode", "limit", "episode", "gap", "episode"]
    assert (WORK / "history.db").read_bytes() == (DATA / "history-1.db").read_bytes()


def a_cut_gives_the_same_reports():
    db = copy()
    (start,), (middle,) = query(db, "SELECT end_ms FROM samples ORDER BY end_ms LIMIT 4")[::3]
    for window in ((), ("--since", f"@{start // 1000 - 3}", "--until", f"@{middle // 1000}")):
        wstrack("snapshot", "--db", db, *window, "-o", WORK / "cut")
        for report in REPORTS:
            assert wstrack(report, "--db", db, *window).stdout == \
                wstrack(report, "--from", WORK / "cut").stdout, (report, window)


def a_copy_needs_no_root_and_no_write_access():
    locked = WORK / "locked"
    locked.mkdir()
    db, tool = copy("locked/a 'copy'?.db"), shutil.copy(TOOL, locked)
    for path, mode in ((db, 0o444), (locked, 0o555), (WORK, 0o755)):
        path.chmod(mode)
    try:
        other = dict(user=NOBODY, group=NOBODY) if not os.geteuid() else {}
        assert run(tool, "why", "--db", db, **other).stdout == wstrack("why", "--db", copy()).stdout
    finally:
        locked.chmod(0o755)


def bad_input_gets_one_line():
    db = copy()
    refused("there is no history at", "why", "--db", WORK / "missing")
    refused("is read with --from", "why", "--db", DATA / "snapshot-2.json")
    refused("with --db", "why", "--from", db)
    refused("not a regular file", "why", "--db", WORK)
    refused("nothing was recorded then", "why", "--db", db, "--since", "2001-01-01", "--until",
            "2001-01-02")
    refused("--since", "why", "--db", db, "--since", "teatime")
    refused("--over", "why", "--db", db, "--over", "1s")
    query(db, "PRAGMA user_version = 2")
    before = db.read_bytes()
    for command in ("why", "watch"):
        refused("later wstrack", command, "--db", db)
    assert db.read_bytes() == before
    query(WORK / "other", "CREATE TABLE notes (text)")
    refused("not a history", "watch", "--db", WORK / "other")


def damage_never_crashes():
    dice, whole = random.Random(1), (DATA / "history-1.db").read_bytes()
    used = [at for at, byte in enumerate(whole) if byte]
    for _ in range(100):
        damaged = bytearray(whole)
        for at in dice.sample(used, 4):
            damaged[at] = dice.randrange(256)
        (WORK / "damaged").write_bytes(damaged[:dice.choice((None, None, dice.choice(used)))])
        done = wstrack(dice.choice(REPORTS), "--db", WORK / "damaged", check=False)
        assert done.returncode in (0, 1), done


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        WORK = Path(work)
        sys.exit(harness.run_plain([
            version_1_opens_whole, a_cut_gives_the_same_reports,
            a_copy_needs_no_root_and_no_write_access, bad_input_gets_one_line,
            damage_never_crashes]))
