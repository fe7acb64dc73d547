# SPDX-License-Identifier: GPL-2.0-only
"""The log, the timeline and the screen with a loaded module. selftests/host has the details."""
import json
import signal
import subprocess
from pathlib import Path

from lib import M, eventually, module
from lib.box import pages
from lib.harness import test
from lib.terminal import Terminal


def await_sample(process):
    """Wait until the process has begun a reading after now. It reads no file in between."""
    proc = Path("/proc", str(process.pid))
    eventually(lambda: "sigtimedwait" in (proc / "wchan").read_text(), "a pause")
    before = (proc / "io").read_text()
    eventually(lambda: (proc / "io").read_text() != before, "a sample")


def points_of(snapshot, cgroup):
    text = json.loads(snapshot.read_text())["end"]["activity"]
    header, *rows = map(str.split, text.split("\npoints\n")[1].split("\n\n")[0].splitlines())
    return [dict(zip(header[1:], map(int, row[1:]))) for row in rows if row[0] == cgroup]


@test()
def watched_window_has_points_and_a_log(box):
    cgroup, path = box.cgroup(4 * M), box.file(8 * M, sparse=True)
    held = box.hold(cgroup, dict(file=path))
    held.work(3 * pages(8 * M))
    saved = box.directory() / "window"
    process = box.spawn([module.TOOL, "snapshot", "--over", "1h", "-o", saved],
                        stderr=subprocess.PIPE)
    assert "watching" in process.stderr.readline()
    before = module.counters(cgroup.name)["refault_file"]
    held.work(2 * pages(8 * M))
    refaults = module.counters(cgroup.name)["refault_file"] - before
    await_sample(process)
    cgroup.write("memory.max", 12 * M)
    await_sample(process)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0

    points = points_of(saved, cgroup.name)
    assert sum(point["refaulted"] for point in points) == refaults > 0, points
    assert points[0]["max"] == pages(4 * M) and points[-1]["max"] == pages(12 * M), points
    assert not points[-1]["refaulted"] and points[-1]["usage"] > pages(2 * M), points
    *_, episode, change = module.wstrack_json("log", cgroup.name, "--from", saved)["entries"]
    assert (episode["limit_bytes"], episode["file"]) == (4 * M, str(path)), episode
    assert (change["before_bytes"], change["after_bytes"]) == (4 * M, 12 * M), change


@test()
def top_steps_back_to_a_burst(box):
    cgroup, path = box.cgroup(4 * M), box.file(8 * M, sparse=True)
    held = box.hold(cgroup, dict(file=path))
    held.work(pages(8 * M))
    with Terminal("top", cgroup.name, "--over", "500ms", columns=160) as top:
        top.expect("^wstrack: live, the [0-9. ms]+ up to")
        held.work(2 * pages(8 * M))
        top.expect(rf"^ +0 +0 .*[▁-█]·+ +\S+  {cgroup.name}$")
        # Once in the past, the screen stands still. The last cell is the step that it shows.
        cells = top.expect("^[ ·▁-█]{60}$", "^wstrack: .* ago, ", keys=",\n")[0]
        top.expect(f"  {path}$", keys="," * (len(cells) - len(cells.rstrip("·"))))
        top.expect("^wstrack: live", keys="n")
