#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""scripts/layers, on a made-up tree that breaks one rule at a time."""
import sys
import tempfile
from pathlib import Path

from lib import TOP, harness, run

CLEAN = {
    "include/store/store.h": "static inline void wst_put(void) {}\n",
    "include/tracker/track.h": '#include "store/store.h"\nvoid wst_track(void);\n',
    "include/aging/aging.h": "",
    "mm/tracker/track.c": "void wst_track(void) {}\n",
    "mm/hooks/insert.c": '#include "tracker/track.h"\n/* No wst_put() here. */\n'
                         "void on_insertion(void) { wst_track(); }\n",
    "tools/model/model.h": "void build_model(void);\n",
    "tools/model/model.c": "void build_model(void) {}\n",
    "tools/cmd/why.c": '#include "model/model.h"\nvoid (*why_command)(void) = build_model;\n',
}


def complaints(changes):
    with tempfile.TemporaryDirectory() as top:
        for name, text in {**CLEAN, **changes}.items():
            Path(top, name).parent.mkdir(parents=True, exist_ok=True)
            Path(top, name).write_text(text)
        for source in Path(top).rglob("*.c"):
            run("gcc", "-c", f"-I{top}/include", f"-I{top}/tools", source,
                "-o", source.with_suffix(".o"))
        done = run(TOP / "scripts/layers", "--top", top, top, check=False)
    assert done.returncode == bool(done.stdout) and not done.stderr, done
    return done.stdout


def a_clean_tree_passes():
    assert complaints({}) == ""


def includes_against_the_layers():
    found = complaints({"include/compat/compat.h": '\n#include "tracker/track.h"\n',
                        "include/recorder/recorder.h": "#include <aging/aging.h>\n",
                        "include/store/budget.h": '#include "../tracker/track.h"\n',
                        "tools/util/util.h": '#include "model/model.h"\n',
                        "tools/misc/misc.h": ""})
    assert found.splitlines() == [
        "include/compat/compat.h:2: compat/ may not include from tracker/",
        "include/recorder/recorder.h:1: recorder/ may not include from aging/",
        "include/store/budget.h:1: store/ may not include from ../",
        "tools/misc/misc.h: its folder is not a layer; add it to scripts/layers",
        "tools/util/util.h:1: util/ may not include from model/"], found


def hooks_that_reach_the_store():
    found = complaints({"include/hooks/hooks.h":
                        '#include "store/store.h"\nwst_put();\n&wst_live.store;\nwst_track();\n'})
    assert [line.split(":")[1] for line in found.splitlines()] == ["1", "2", "3"], found


def calls_against_the_layers():
    found = complaints({"mm/store/store.c": "void wst_track(void); void f(void) { wst_track(); }",
                        "tools/cmd/top.c": "int top_command; void show_top(void) {}"})
    assert found.splitlines() == [
        "mm/store/store.c: store/ may not use wst_track, which is in mm/tracker/track.c",
        "tools/cmd/top.c: a subcommand may not export show_top; move it to a lower layer"], found


if __name__ == "__main__":
    sys.exit(harness.run_plain([a_clean_tree_passes, includes_against_the_layers,
                                hooks_that_reach_the_store, calls_against_the_layers]))
