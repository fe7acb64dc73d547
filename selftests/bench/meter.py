# SPDX-License-Identifier: GPL-2.0-only
"""The guest's end of hook_meter.c. Run what uses it under scripts/vm --meter DIR."""
import bisect
import contextlib
import os
from collections import Counter, namedtuple
from pathlib import Path

from lib import eventually

COUNTS = ("visits", "instructions", "locked", "shared", "passed")
# A visit began in the function "entry", and the counts are for "offset" bytes into "function".
Place = namedtuple("Place", ("entry", "function", "offset") + COUNTS)


def ask(command):
    directory = Path(os.environ["WSTRACK_SHARE"])
    (directory / "command").write_text(command + "\n")
    eventually(lambda: "answer" in os.listdir(directory), "the meter to answer")
    answer = (directory / "answer").read_text()
    (directory / "answer").unlink()
    return answer


class Meter:
    """Make one after the module has been loaded."""

    def __init__(self):
        rows = [line.split() for line in Path("/proc/kallsyms").read_text().splitlines()]
        rows = [row for row in rows if row[1] in "tT" and not row[2].startswith("__pfx_")]
        self.symbols = sorted((int(row[0], 16), row[2]) for row in rows)
        ours = [int(row[0], 16) for row in rows if row[-1] == "[wstrack]"]
        self.text = f"{min(ours):x} {max(ours) + 1:x}"

    def locate(self, address):
        start, name = self.symbols[bisect.bisect(self.symbols, (address + 1,)) - 1]
        return name, address - start

    @contextlib.contextmanager
    def counting(self):
        """Give a list that, after the body, has a Place for all that was counted meanwhile."""
        places = []
        ask(self.text)
        yield places
        for line in ask("0 0").splitlines():
            entry, address, *counts = map(int, line.split())
            places.append(Place(self.locate(entry)[0], *self.locate(address), *counts))


def total(places, count):
    return sum(getattr(place, count) for place in places)


def print_profile(places, count, pages, by=("entry", "function"), rows=30):
    sums = Counter()
    for place in places:
        sums[" ".join(str(getattr(place, key)) for key in by)] += getattr(place, count)
    for name, value in sums.most_common(rows):
        if value:
            print(f"  {value / pages:9.4f} {count} a page: {name}")
