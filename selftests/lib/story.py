# SPDX-License-Identifier: GPL-2.0-only
"""Made-up snapshots and histories with activity, in the text of tools/model/activity_text.c.

Times are seconds after START, and sizes are in MiB.
"""
import json
import os
import sqlite3
import struct

# 2026-03-01 02:40:00 UTC
START = 1772332800
PAGES = 256
NASTY = os.fsdecode(b"/a b\t\"q' <script>&\x1b[2J\\\xff\xc3\xa9")
NASTY_SHOWN = "/a b\\x09\"q' <script>&\\x1b[2J\\\\xffé"

STRETCH = "cgroup number id start_ms first_ms last_ms end_ms recent recent_ms state tallies"
EVENT = "cgroup number at_ms before after kind"
HEADERS = {
    "window": "start_ms end_ms loaded_ms page_size bytes shadows hooks_off dropped missed "
              "hook_outages episodes_lost",
    "periods": STRETCH, "episodes": STRETCH,
    "files": "cgroup episode ticket removed inode error distance footprint text inserted evicted "
             "refaulted seeks guesses read_arounds path backing",
    "events": EVENT, "later": EVENT,
    "points": "cgroup start_ms end_ms refaulted evicted usage max high",
    "gaps": "start_ms end_ms",
    "holders": "at_ms bytes pid what cgroup comm path", "facts": "at_ms scope name value path",
}


def ms(seconds):
    return round((START + seconds) * 1000)


def field(value):
    return "".join(chr(byte) if 32 < byte < 127 and byte != 92 else f"\\{byte:03o}"
                   for byte in os.fsencode(str(value)))


class Story:
    def __init__(self, end, start=0, episodes_lost=0):
        self.rows = {name: [] for name in HEADERS}
        self.rows["window"].append((ms(start), ms(end), 1, 4096, 0, 0, 0, 0, 0, 0, episodes_lost))
        self.number = 0
        # The text of further tables.
        self.extra = ""

    def next_number(self):
        self.number += 1
        return self.number

    def thrash(self, cgroup, first, last, rate, limit, state="quiet", file="/srv/table", kills=0,
               limit_depth=None):
        """An episode with a period of its own, and a point for each 10 s, at @rate MiB a second."""
        depth = cgroup.count("/")
        by = depth if limit_depth is None else limit_depth
        pages = (last - max(first, 0)) * rate * PAGES
        tallies = (f"evict_file={pages},refault_file={pages},evicted_for.{by}.0={pages},"
                   f"thrashed={pages},distance_file=64:{pages},caused.{by}.0=64:{pages},"
                   f"limit_evicted.{by}.0={pages},aged.{by}.0={pages},age.{by}.0={pages},"
                   f"main_cause={by + 1},max.{by}={limit * PAGES},"
                   f"usage.{depth}={limit * PAGES}" + (f",oom_kills={kills}" if kills else ""))
        period = state if state != "quiet" else "live"
        recent = (5 * rate * PAGES, 5000) if state == "live" else (0, 0)
        for table, ending in (("periods", period), ("episodes", state)):
            self.rows[table].append((cgroup, self.next_number(), 7, ms(first), ms(first), ms(last),
                                     ms(last), *recent, ending, tallies))
        for episode in (self.number, 0):
            for path, refaults in (("/srv/minor", 1), (file, pages - 1)):
                ticket = self.next_number()
                self.rows["files"].append((cgroup, episode, ticket, 0, ticket, 0, 100, 100, 0,
                                           refaults, refaults, refaults, 0, 0, 0, path, "="))
        for at in range(max(first, 0), last, 10):
            self.rows["points"].append((cgroup, ms(at), ms(at + 10), 10 * rate * PAGES,
                                        10 * rate * PAGES, limit * PAGES,
                                        limit * PAGES if by == depth else 0, 0))

    def limit(self, cgroup, at, before, after, kind="max", table="events"):
        """A change of a limit. The table "later" has those after the window."""
        before, after = (-1 if size is None else size << 20 for size in (before, after))
        self.rows[table].append((cgroup, self.next_number(), ms(at), before, after, kind))

    def kill(self, cgroup, at, processes=1):
        self.rows["events"].append((cgroup, self.next_number(), ms(at), 0, processes, "oom_kill"))

    def gap(self, start, end):
        self.rows["gaps"].append((ms(start), ms(end)))

    def census(self, at, caches, facts=()):
        """A machine with memory to spare, on which each cgroup holds nothing but so much cache."""
        facts = [("/", "cgroup.mount", "/sys/fs/cgroup"), *facts]
        self.rows["holders"].append((ms(at), 1 << 36, 0, "free", "/", "-", "-"))
        for cgroup, size in caches.items():
            self.rows["holders"].append((ms(at), size << 20, 0, "cache", cgroup, "-", "-"))
            facts.append((cgroup, "usage", size << 20))
        self.rows["facts"] += [(ms(at), *fact, "-") for fact in facts]

    def text(self):
        return "".join(f"{name}\n{HEADERS[name]}\n" +
                       "".join(" ".join(map(field, row)) + "\n" for row in rows) + "\n"
                       for name, rows in self.rows.items() if rows) + self.extra

    def save(self, path, text=None):
        """Save it as a window of the history. Returns the options that read it."""
        path.write_text(json.dumps({"format": "wstrack-snapshot", "version": 2, "end": {
            "system": f"key value\nhost box\nkernel 6.12\ntime {START}\n",
            "activity": text or self.text()}}))
        return "--from", path


def zstd_frame(data):
    """A frame that has its size, and one block of under 128K which is not compressed."""
    block_header = (len(data) << 3 | 1).to_bytes(3, "little")
    return struct.pack("<IBI", 0xfd2fb528, 0xa0, len(data)) + block_header + data


def save_history(path, stories):
    """Save each story as a sample, as history.rst describes. Returns the options that read it."""
    db = sqlite3.connect(path)
    db.executescript("""
        PRAGMA application_id = 2004055147; PRAGMA user_version = 1;
        CREATE TABLE loads (id, boot_id, loaded_ms, host, kernel, every_ms);
        INSERT INTO loads VALUES (1, 'boot', 1, 'box', '6.12', 10000);
        CREATE TABLE samples (clock_ms, load, end_ms, length_ms, activity);
        CREATE INDEX samples_by_end ON samples (end_ms, length_ms);
        CREATE TABLE episodes (load, number, clock_ms, last_ms, end_ms, state);
        CREATE TABLE events (load, number, clock_ms, at_ms, before, after, cgroup, kind);
        CREATE INDEX events_by_time ON events (at_ms);""")
    for story in stories:
        start, end, *_ = story.rows["window"][0]
        db.execute("INSERT INTO samples VALUES (?, 1, ?, ?, ?)",
                   (end, end, end - start, zstd_frame(story.text().encode())))
    db.commit()
    db.close()
    return "--db", path


def ten_minutes():
    """Every kind of entry. The rows are not in order of time."""
    story = Story(600)
    story.thrash("/pods/web", 500, 600, 2, 64, "live", "/srv/site", limit_depth=1)
    story.thrash("/db", 60, 180, 8, 24, "limit", "/srv/orders.db")
    story.thrash("/db", 190, 240, 1, 46)
    story.thrash(NASTY, 420, 450, 4, 16, "removed", NASTY + "\n", kills=2)
    story.limit("/pods", 490, None, 64)
    story.limit("/db", 180, 24, 46)
    story.limit("/db", 260, 40, None, "high")
    story.kill(NASTY, 449, 2)
    story.gap(300, 360)
    return story


def edited(snapshot, view, cgroup, **columns):
    """The text of a saved snapshot, with other values in the lines that a view has for a cgroup."""
    saved = json.loads(snapshot.read_text())
    header, *rows = map(str.split, saved["end"][view].splitlines())
    rows = [{**dict(zip(header, row)), **(columns if row[0] == cgroup else {})}.values()
            for row in rows]
    saved["end"][view] = "".join(" ".join(map(str, row)) + "\n" for row in (header, *rows))
    return json.dumps(saved)
