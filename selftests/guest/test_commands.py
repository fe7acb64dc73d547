# SPDX-License-Identifier: GPL-2.0-only
"""The subcommands with a loaded module. selftests/host tests them on saved snapshots."""
import json
import os
import signal
import subprocess

from lib import HANG_SECONDS, K, M, PAGE, module, near
from lib.box import CGROUPS, meminfo, pages, workload
from lib.harness import test

NASTY = os.fsdecode(b"a b\t\"q' <script>&\x1b[2J\\\xff\xc3\xa9")


def leftovers():
    return list(CGROUPS.glob("wstrack-run-*"))


@test()
def run_reports_and_cleans_up(box):
    path = box.file(16 * M, sparse=True)
    done = module.wstrack("run", "--limit", "8MiB", "--json", "--at", "0.5g", "--", "sh", "-c",
                          '"$@"; sleep infinity >&- 2>&- & exit 9', "sh",
                          *workload(5 * pages(16 * M), dict(file=path)), check=False)
    report = json.loads(done.stdout)
    assert done.returncode == 9 and not leftovers()
    assert report["findings"][0]["file"] == report["files"][0]["path"] == str(path)
    assert report["limit_bytes"] == 8 * M and report["points"][0]["refault_ratio"] == 0

    assert module.wstrack("run", "--", "/no/such", check=False).returncode == 127
    done = module.wstrack("run", "--limit=4M", "--", *workload(0, dict(size=64 * M, fill=1)),
                          check=False) if not swapping() else None
    assert not done or (done.returncode == 137 and "want of memory" in done.stderr), done
    assert not leftovers()


def swapping():
    with open("/proc/swaps") as swaps:
        return len(swaps.readlines()) > 1


@test()
def run_passes_on_a_signal(box):
    process = box.spawn([module.TOOL, "run", "--", "sh", "-c", "echo up; exec sleep infinity"],
                        stdout=subprocess.PIPE)
    process.stdout.readline()
    process.send_signal(signal.SIGTERM)
    assert "No finding" in process.communicate(timeout=HANG_SECONDS)[0]
    assert process.returncode == 143 and not leftovers()


@test()
def window_leaves_out_the_past(box):
    cgroup, restarted = box.cgroup(4 * M), box.cgroup(4 * M)
    held = box.hold(cgroup, dict(file=box.file(8 * M, sparse=True)))
    held.work(3 * pages(8 * M))
    path = box.file(8 * M, sparse=True)
    restarted.work(4 * pages(8 * M), dict(file=path))
    saved = box.directory() / "window"
    process = box.spawn([module.TOOL, "snapshot", "--over", "1h", "-o", saved],
                        stderr=subprocess.PIPE)
    assert "watching" in process.stderr.readline()

    before = module.counters(cgroup.name)["refault_file"]
    held.work(pages(8 * M))
    restarted.remove()
    restarted = box.cgroup(4 * M, name=restarted.name[1:])
    restarted.work(2 * pages(8 * M), dict(file=box.file(8 * M, sparse=True)))
    process.send_signal(signal.SIGINT)
    assert process.wait() == 0

    expected = module.counters(cgroup.name)["refault_file"] - before
    report = module.wstrack_json("files", cgroup.name, "--from", saved)
    assert report["refault"] == report["files"][0]["refault"] == expected > 0
    near("the whole machine", module.wstrack_json("top", "--from", saved)["refault"],
         expected + module.counters(restarted.name)["refault_file"], 0.05)
    assert module.wstrack_json("why", "--pid", held.process.pid)["cgroup"] == cgroup.name


@test()
def size_owns_up(box):
    """wstrack size says so when it has seen too few refaults to predict from."""
    cgroup = box.cgroup(4 * M)
    cgroup.work(pages(8 * M) + 300, dict(file=box.file(8 * M, sparse=True)))
    assert module.wstrack_json("size", cgroup.name)["too_short"]
    assert "too short" in module.wstrack("size", cgroup.name).stdout


@test(loads=True, late=True)
def size_sees_no_further_than_its_shadows(box):
    """A loop over three times RAM is beyond reach, so its shadows are dropped and not thinned."""
    box.load("max_bytes=512K", "reach=1")
    size = 3 * meminfo("MemTotal") // M * M
    cgroup, path = box.cgroup(32 * M), box.file(size, "xfs", sparse=True)
    cgroup.work(2 * size // (64 * K), dict(file=path, by="mmap-sequential", stride=64 * K // PAGE))
    health = module.health()
    assert health["dropped"] > health["thinned"]
    assert "beyond our reach" in module.wstrack("size", cgroup.name).stdout


@test()
def names_arrive_whole(box):
    cgroup = box.cgroup(4 * M, name=NASTY)
    path = box.file(8 * M, sparse=True, path=box.filesystem() / f"{NASTY}\n")
    cgroup.work(3 * pages(8 * M), dict(file=path))
    assert f"/{path.name}" in [row["path"] for row in module.table("files", cgroup.name)]
    finding, = module.wstrack_json("why", cgroup.name)["findings"]
    assert finding["file"] == str(path).replace("\udcff", "\\xff")
