#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Make, in a guest, a snapshot of a window that has idle ages and a finding of each kind."""
import signal
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from lib import M, TOP, module  # noqa: E402
from lib.box import Box, pages  # noqa: E402

with Box() as box:
    box.prepare()
    Path("/proc/sys/kernel/hostname").write_text("guest")
    box.lru("classic")
    data = Path("/srv")
    device = box.disk()
    box.mkfs(device, "ext4")
    module.run("mount", device, data)
    box.callback(module.run, "umount", data)
    box.swap("zram")
    box.load()

    def file(name, size, **more):
        return dict(file=box.file(size, sparse=True, path=data / name), **more)

    box.cgroup(name="stale_cache").work(pages(48 * M), file("archive", 48 * M))
    cgroups = {name: box.cgroup(limit, name=name, swap="max" if name == "swap" else 0)
               for name, limit in dict(shortage=8 * M, executable=8 * M, swap=16 * M,
                                       readahead=32 * M, pollution=32 * M, proactive=None).items()}
    watcher = box.spawn([module.TOOL, "snapshot", "--over", "1h", "--idle", "-o", sys.argv[1]],
                        stderr=subprocess.PIPE)
    while "watching" not in watcher.stderr.readline():
        assert watcher.poll() is None

    cgroups["shortage"].work(5 * pages(16 * M), file("table", 16 * M, pattern="uniform"))
    cgroups["executable"].work(4 * pages(12 * M), file("program", 12 * M, by="exec"))
    cgroups["swap"].work(pages(48 * M), dict(size=24 * M, pattern="uniform", fill=1))
    cgroups["readahead"].work(pages(256 * M) // 32,
                              file("index", 256 * M, by="mmap-readahead", pattern="uniform"))
    hot = file("hot", 24 * M, pages=8)
    cgroups["pollution"].work(pages(256 * M) // 8, hot, file("backup", 256 * M, pages=8, weight=2))
    reader = box.hold(cgroups["proactive"], file("cache", 8 * M, pages=8))
    for _ in range(3):
        reader.work(pages(8 * M) // 8)
        cgroups["proactive"].reclaim(8 * M)
    watcher.send_signal(signal.SIGINT)
    assert watcher.wait() == 0

# The command's own file is among those that were read. Where the checkout lies is of no interest.
snapshot = Path(sys.argv[1])
snapshot.write_text(snapshot.read_text().replace(str(TOP), "/usr/src/wstrack"))
