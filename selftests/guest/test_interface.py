# SPDX-License-Identifier: GPL-2.0-only
"""The released names that only a loaded module shows. interface_test.py has the rest."""
import json

from lib import M, interface, module
from lib.box import pages, workload
from lib.harness import test

# These views are lines of "key value".
KEYED = ("health", "vmstat")
# The recorder's stream is binary, and the recordings' fixture guards its format.
BINARY = ("events",)


@test()
def parameters(box):
    interface.check("parameters", {"": {f"{path.name}:{path.stat().st_mode & 0o777:o}"
                                        for path in module.SYSFS.glob("parameters/*")}})


@test()
def views(box):
    names = {path.name for path in module.VIEWS.iterdir()}
    interface.check("views", {"": names})
    lines = {name: (module.VIEWS / name).read_text().splitlines()
             for name in names if name not in BINARY}
    interface.check("columns", {name: lines[name][0].split()
                                for name in lines if name not in KEYED})
    interface.check("keys", {
        **{name: {line.split()[0] for line in lines[name]} for name in KEYED},
        **{name: {row["counter"] for row in module.table(name, "/")}
           for name in ("lruvecs", "compare")}})


@test()
def json_of_a_live_box(box):
    thrash = workload(3 * pages(8 * M), dict(file=box.file(8 * M, sparse=True)))
    saved = box.directory() / "snapshot"
    module.wstrack("snapshot", "--over", "0.1s", "-o", saved)
    reports = {"run": module.wstrack_json("run", "--limit=4M", "--", *thrash),
               "compare": module.wstrack_json("compare", "--", "true"),
               "snapshot": json.loads(saved.read_text())}
    interface.check("live json", {name: interface.json_keys(report)
                                  for name, report in reports.items()})
