# SPDX-License-Identifier: GPL-2.0-only
"""Load the module, read its views, run the command, and read the kernel's own lruvecs."""
import contextlib
import json
import os
import re
from collections import Counter
from pathlib import Path

from . import TOP, pairs, run

KO = Path(os.environ.get("WSTRACK_KO", TOP / "wstrack.ko"))
TOOL = TOP / "tools/wstrack"
DEBUGFS = Path("/sys/kernel/debug")
VIEWS = DEBUGFS / "wstrack"
SYSFS = Path("/sys/module/wstrack")


def loaded():
    return SYSFS.exists()


def unload():
    if loaded():
        run("rmmod", "wstrack")


def load(*parameters):
    unload()
    run("insmod", KO, *parameters)


def load_if_absent():
    if not loaded():
        load()


@contextlib.contextmanager
def messages():
    """Give a list that, after the body, has the lines which the kernel logged meanwhile."""
    with open("/dev/kmsg", "rb", buffering=0) as log:
        os.set_blocking(log.fileno(), False)
        log.seek(0, os.SEEK_END)
        lines = []
        yield lines
        lines += map(bytes.decode, iter(lambda: log.read(8192), None))


def parameters():
    return [f"{path.name}={path.read_text().strip()}" for path in SYSFS.glob("parameters/*")]


def health():
    return pairs((VIEWS / "health").read_text())


def stats():
    return {name: value for name, value in health().items() if name != "hook"}


def age():
    """Make a full aging pass, and return its number."""
    (SYSFS / "parameters/aging_pass").write_text("1")
    return health()["aging_passes"]


@contextlib.contextmanager
def borrow_aging():
    with open(VIEWS / "idle"):
        yield age()


def vmstat():
    return pairs((VIEWS / "vmstat").read_text())


def field(text):
    if text.lstrip("-").isdigit():
        return int(text)
    return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), text.encode()))


def table(view, cgroup=None):
    return parse_table((VIEWS / view).read_text(), cgroup)


def parse_table(text, cgroup=None):
    """Return a dict for each row, or for each row of one cgroup."""
    header, *lines = text.splitlines()
    return [dict(zip(header.split(), map(field, line.split()), strict=True)) for line in lines
            if cgroup is None or field(line.split()[0]) == cgroup]


def counters(cgroup, scope="hierarchical", node=None):
    total = Counter()
    for row in table("lruvecs", cgroup):
        if node in (None, row["node"]):
            total[row["counter"]] += row[scope]
    assert total, f"lruvecs does not list {cgroup}"
    return total


def put_down_to(cause, cgroup, counter):
    """How far our counter differs from the kernel's by one cause, while compare is held open."""
    return sum(row[cause] for row in table("compare", cgroup) if row["counter"] == counter)


def wstrack(*argv, **options):
    return run(TOOL, *argv, **options)


def wstrack_json(subcommand, *argv):
    return json.loads(wstrack(subcommand, "--json", *argv).stdout)


def refused(expected, *argv, **options):
    done = wstrack(*argv, check=False, **options)
    assert done.returncode in (1, 2) and not done.stdout and done.stderr.count("\n") == 1, done
    assert expected in done.stderr, done.stderr


def witness(cgroup):
    """The kernel's own lruvec state, as {node: {name: value}}."""
    state = {}
    with open(DEBUGFS / "wstrack_witness", "r+b", buffering=0) as file:
        file.write(os.fsencode(cgroup))
        for node, name, value in map(str.split, file.read().decode().splitlines()):
            state.setdefault(int(node), {})[name] = int(value)
    return state
