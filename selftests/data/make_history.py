#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Make the fixtures that have episodes, in a guest: make_history.py DB CUT SNAPSHOT.

CUT is all of DB as a snapshot, and SNAPSHOT is one since load. Those of old versions never change.
"""
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from lib import M, history, module  # noqa: E402
from lib.box import Box  # noqa: E402
from guest.test_commands import NASTY  # noqa: E402

with Box() as box:
    box.prepare()
    Path("/proc/sys/kernel/hostname").write_text("guest")
    # The fixtures name the files that are read, and must not name the source tree.
    module.TOOL = shutil.copy(module.TOOL, "/usr/local/bin")
    box.lru("classic")
    device, data, db = box.disk(), Path("/srv"), box.directory() / "history.db"
    box.mkfs(device, "ext4")
    module.run("mount", device, data)
    box.callback(module.run, "umount", data)
    box.load()
    watch = history.Watch(box, db, "2s")
    cgroup = box.cgroup(32 * M, name="db")
    cgroup.work(80000, dict(file=box.file(64 * M, sparse=True, path=data / "orders.db"),
                            pattern="uniform"))
    watch.next_sample()
    cgroup.write("memory.max", 80 * M)
    watch.next_sample()
    box.cgroup(4 * M, name="web").work(4096, dict(
        file=box.file(8 * M, sparse=True, path=data / "site")))
    module.wstrack("snapshot", "-o", sys.argv[3])
    watch.next_sample()
    box.load()
    watch.next_sample()
    box.cgroup(4 * M, name=NASTY).work(16384, dict(
        file=box.file(8 * M, sparse=True, path=data / f"{NASTY}\n")))
    watch.stop()
    shutil.copyfile(db, sys.argv[1])
    module.wstrack("snapshot", "--db", db, "-o", sys.argv[2])
