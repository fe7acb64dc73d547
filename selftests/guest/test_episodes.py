# SPDX-License-Identifier: GPL-2.0-only
"""Episodes: what is live, what has ended and how, and what is left of cgroups that are gone."""
import re
import time

from lib import M, eventually, module, near, run
from lib.box import LRUS, pages, workload
from lib.harness import test

QUIET_MS = module.SYSFS / "parameters/quiet_ms"


def why(cgroup):
    return module.wstrack_json("why", cgroup.name)["findings"]


def loop(path, rounds):
    """The arguments for reading all of a file so many times."""
    return rounds * pages(path.stat().st_size) // 8, dict(file=path, pages=8)


def metrics(*argv):
    """Return {series: value}."""
    return {series: float(value) for series, value in
            re.findall(r"^(wstrack_.*) (\S+)$", module.wstrack("metrics", *argv).stdout, re.M)}


def of(cgroup, name, values):
    return [value for series, value in values.items()
            if series.startswith(f'wstrack_{name}{{cgroup="{cgroup.name}"')]


@test(lru=LRUS)
def cure_ends_it(box, lru):
    # No episode may end by itself, however slowly the test runs.
    box.set(QUIET_MS, 3600000)
    cgroup, path = box.cgroup(8 * M), box.file(16 * M, sparse=True)
    before = int(time.time())
    cgroup.work(*loop(path, 4))
    live, = why(cgroup)
    assert (live["state"], live["limit_bytes"]) == ("live", 8 * M), live
    assert before - 1 <= live["first_seen"] <= live["last_seen"] <= time.time(), live
    assert of(cgroup, "finding", metrics()) == [1]

    for limit, said in ((live["advised_limit_bytes"], "enough"), ("max", "lifted")):
        cgroup.write("memory.max", limit)
        # What the old limit evicted comes back once, which is no new finding.
        cgroup.work(*loop(path, 2))
        ended, = why(cgroup)
        assert (ended["state"], ended["ended_by"], ended["limit_bytes"], ended["refault"]) == \
            ("ended", "limit", 8 * M, live["refault"]), ended
        assert said in ended["next"] and "advised_limit_bytes" not in ended, ended
        assert not module.wstrack_json("size", cgroup.name)["needs"]
    now = metrics()
    assert not of(cgroup, "finding", now) and not of(cgroup, "needed_bytes", now)
    assert module.counters(cgroup.name)["refault_file"] > live["refault"]
    assert [(row["before"], row["after"]) for row in module.table("event_log", cgroup.name)][-2:] \
        == [(8 * M, live["advised_limit_bytes"]), (live["advised_limit_bytes"], -1)]


@test()
def size_goes_by_the_present_limit(box):
    cgroup, path = box.cgroup(4 * M), box.file(24 * M, sparse=True)
    cgroup.work(*loop(path, 8), cpu=0)
    module.health()
    cgroup.write("memory.max", 16 * M)
    cgroup.work(*loop(path, 8), cpu=0)
    size = module.wstrack_json("size", cgroup.name)
    assert size["limit_bytes"] == 16 * M and "only the time since" in size["notes"][0], size
    near("memory needed", size["needs"][1]["extra_bytes"] / M, 8, 0.2)
    assert sorted(finding["limit_bytes"] for finding in why(cgroup)) == [4 * M, 16 * M]


@test()
def live_comes_before_a_larger_past(box):
    parent = box.cgroup()
    past, present = box.cgroup(4 * M, parent), box.cgroup(4 * M, parent)
    box.set(QUIET_MS, 3600000)
    past.work(*loop(box.file(8 * M, sparse=True), 10))
    assert why(past)[0]["state"] == "live"
    QUIET_MS.write_text("100")
    eventually(lambda: why(past)[0]["state"] == "ended", "the episode to end")
    QUIET_MS.write_text("3600000")
    present.work(*loop(box.file(8 * M, sparse=True), 3))

    first, second = why(parent)
    assert (first["cgroup"], first["state"]) == (present.name, "live")
    assert (second["cgroup"], second["ended_by"]) == (past.name, "quiet")
    assert second["refault"] > first["refault"] and second["next"].startswith("If it comes back")


@test()
def killed_and_restarted(box):
    box.set(QUIET_MS, 3600000)
    parent, path = box.cgroup(), box.file(16 * M, sparse=True)
    first = box.cgroup(parent=parent, name="job")
    first.write("memory.high", 8 * M)
    first.write("memory.max", 8 * M)
    first.work(*loop(path, 3))
    assert run(*first.enter(workload(1, dict(size=32 * M, fill=1))), check=False).returncode == -9
    first.remove()

    finding, = why(first)
    assert (finding["cgroup"], finding["file"], finding["ended_by"], finding["limit_bytes"],
            finding["oom_kills"]) == (first.name, str(path), "removed", 8 * M, 1), finding
    assert finding["next"].startswith("If it runs again"), finding
    file, = (file for file in module.wstrack_json("files", first.name)["files"]
             if file["path"] == str(path))
    assert (file["cgroup"], file["removed_cgroup"]) == (parent.name, first.name)

    second = box.cgroup(64 * M, parent, name="job")
    assert "is 64M now" in why(parent)[0]["next"]
    second.work(*loop(path, 2))
    assert [finding["state"] for finding in why(parent)] == ["ended"]


@test(lambda jobs: jobs == 40, loads=True, jobs=(40, 200))
def short_jobs(box, jobs):
    """One shell makes, runs and removes them, so most come and go between two scans."""
    # In a ledger that earlier tests have filled, these would push out some that are still recent.
    box.load()
    box.set(QUIET_MS, 3600000)
    parent = box.cgroup()
    parent.write("cgroup.subtree_control", "+memory")
    bad = {f"job{jobs * share // 10}": box.file(8 * M, sparse=True) for share in (1, 5, 9)}
    streamed, script = box.file(6 * M, sparse=True), []
    for name in (f"job{number}" for number in range(jobs)):
        job = parent.path / name
        argv = workload(*loop(bad.get(name, streamed), 3 if name in bad else 1))
        script.append(f"mkdir {job}; echo 4M > {job}/memory.max; echo 0 > {job}/memory.swap.max; "
                      f"(echo 0 > {job}/cgroup.procs; exec {' '.join(argv)}); rmdir {job}")
    run("busybox", "sh", "-e", input="\n".join(script))

    assert {(finding["cgroup"], finding["file"], finding["ended_by"], finding["limit_bytes"])
            for finding in why(parent)} == \
        {(f"{parent.name}/{name}", str(path), "removed", 4 * M) for name, path in bad.items()}
    assert not module.health()["episodes_lost"]


@test()
def counters_hold_still_when_a_child_goes(box):
    parent = box.cgroup()
    parent.work(*loop(box.file(1 * M, sparse=True), 1))
    parent.reclaim(1 * M)
    child = box.cgroup(4 * M, parent)
    child.work(*loop(box.file(8 * M, sparse=True), 3), cpu=0)
    before = metrics(parent.name)
    child.remove()
    after = metrics(parent.name)

    assert sum(of(child, "refaulted_bytes_total", before)) >= 16 * M
    assert not of(child, "refaulted_bytes_total", after)
    assert not of(parent, "file_refaulted_bytes_total", after)
    for name in ("evicted_bytes_total", "refaulted_bytes_total"):
        assert of(parent, name, after) == of(parent, name, before) != [], name
        machine = f'wstrack_machine_{name}{{type="file"}}'
        assert after[machine] >= before[machine]
    assert module.counters(parent.name, "own")["refault_file"] >= pages(16 * M)


@test()
def bad_quiet_time_is_refused(box):
    for text in ("0", "99", "3600001", "soon"):
        assert run("sh", "-c", f"echo {text} > {QUIET_MS}", check=False).returncode, text
    assert QUIET_MS.read_text() == "30000\n"
