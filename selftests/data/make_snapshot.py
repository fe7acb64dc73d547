#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Make the fixture for a new snapshot version, in a guest. Those of old versions never change."""
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from lib import M, module  # noqa: E402
from lib.box import Box  # noqa: E402
from guest.test_commands import NASTY  # noqa: E402

with Box() as box:
    box.prepare()
    Path("/proc/sys/kernel/hostname").write_text("guest")
    box.lru("classic")
    data = Path("/srv")
    box.callback(module.run, "umount", data)
    device = box.disk()
    box.mkfs(device, "ext4")
    module.run("mount", device, data)
    box.load()
    box.cgroup(32 * M, name="db").work(80000, dict(
        file=box.file(64 * M, sparse=True, path=data / "orders.db"), pattern="uniform"))
    box.cgroup(4 * M, name=NASTY).work(6144, dict(
        file=box.file(8 * M, sparse=True, path=data / f"{NASTY}\n")))
    box.cgroup(name="quiet")
    module.wstrack("snapshot", "-o", sys.argv[1])
