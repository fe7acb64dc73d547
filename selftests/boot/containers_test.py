#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Names and advice under the real systemd, Podman, Docker, containerd and LXC. Runs on the host.

It boots a guest with systemd as its first process, and runs itself there. Arguments choose tests
by the start of their names.
"""
import argparse
import contextlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import uuid
from functools import partial
from pathlib import Path

from lib import HANG_SECONDS, M, TOP, eventually, harness, module, note, run, trees
from lib.box import Box
from lib.managers import (IMAGE, LIMIT, MANAGERS, TABLE, Docker, PodContainer, Service,
                          start_runtimes)
from lib.module import TOOL, wstrack, wstrack_json
from lib.terminal import Terminal

sys.path.insert(0, str(TOP / "scripts"))
from rig import QUICK, ktap  # noqa: E402

# However slow the guest is, an episode ends only with its cgroup or its limit.
PATIENT = "quiet_ms=3600000"
NARROW = dict(env=dict(COLUMNS="80"))
COMMANDS = dict(systemd="systemctl set-property", podman="podman update", docker="docker update",
                containerd="runc --root", lxc="echo")
REPORTS = ("why", "top", "log", "files", "procs", "holders", "size")


class InSlice(Docker):
    options = ["--cgroup-parent=both.slice"]


class ServiceInSlice(Service):
    options = ["--slice=both.slice", "--property=MemoryMax=infinity"]


@contextlib.contextmanager
def running(kind, *arguments):
    workload = kind(*arguments)
    try:
        yield workload
    finally:
        if workload.directory.exists():
            workload.remove()


def finding_for(workload, *options):
    """Ask by name. The image's programs may refault too, so take the finding for the table."""
    findings = wstrack_json("why", workload.label, *options)["findings"]
    return next(found for found in findings if found["file"] == f"{workload.folder}/table")


def check_names(workload, finding):
    assert (finding["name"], finding["cgroup"]) == (workload.label, workload.cgroup), finding
    inside = None if isinstance(workload, Service) else "/data/table"
    assert finding["container_path"] == inside, finding


def check_reports(workload):
    for report in REPORTS:
        text = wstrack(report, workload.label, **NARROW).stdout
        assert text.startswith(workload.label) and "Warning" not in text, text
        assert not re.search(r"[0-9a-f]{64}\.scope", text), text
        assert max(map(len, text.splitlines())) <= 80, text


def pasted(text):
    """The lines that are indented by four, after the first Next."""
    return re.search(r"^  Next: .*\n(?:  \S.*\n)*((?:    .*\n)+)", text, re.M)[1]


def advice_cures(manager):
    with running(MANAGERS[manager], f"{manager}-web") as workload:
        workload.work()
        before = workload.work()
        check_names(workload, finding_for(workload))
        check_reports(workload)
        assert wstrack_json("compare", workload.label, "--over=100ms")["name"] == workload.label
        wstrack("record", workload.label, "--over=100ms", "-o", workload.folder / "recording")
        assert wstrack_json("replay", workload.folder / "recording")["name"] == workload.label
        text = wstrack("why", workload.label, **NARROW).stdout
        note(text)
        assert pasted(text).strip().startswith(COMMANDS[manager]), text
        run("bash", "-e", input=pasted(text))
        # This is when systemd undoes a direct write.
        run("systemctl", "daemon-reload")
        workload.work(100000)
        after = workload.work()
        note(f"refaults: {before} before, {after} after")
        assert after <= before / 20


def protection_cures():
    """A container loses its table to the scans of a service, under the limit of their slice."""
    run("systemctl", "set-property", "--runtime", "both.slice", f"MemoryMax={TABLE}")
    with running(InSlice, "reader") as reader, running(ServiceInSlice, "scanner") as scanner, \
            Box() as box:
        # MGLRU would mostly spare the table by itself.
        box.lru("classic")
        os.truncate(reader.folder / "table", LIMIT * 3 // 4)
        os.truncate(scanner.folder / "table", 64 * TABLE)

        def refaults():
            total = 0
            for _ in range(10):
                scanner.do(f"dd if={scanner.inside}/table bs=1M count={3 * TABLE // M} "
                           f"skip={3 * TABLE // M * next(scanner.seeds)} status=none")
                total += reader.work(2500)
            return total

        before = refaults()
        text = wstrack("why", "reader", **NARROW).stdout
        note(text)
        assert "docker update --memory-reservation" in pasted(text), text
        run("bash", "-e", input=pasted(text))
        run("systemctl", "daemon-reload")
        reader.work()
        after = refaults()
        note(f"refaults: {before} before, {after} after")
        assert after <= before / 20


def name_outlives(manager):
    """Only wstrack watch sees the workload while it lives."""
    with contextlib.ExitStack() as stack:
        db = Path(stack.enter_context(tempfile.TemporaryDirectory()), "history.db")
        watch = stack.enter_context(subprocess.Popen([TOOL, "watch", "--db", db, "--every=1s"]))
        stack.callback(watch.terminate)
        workload = stack.enter_context(running(MANAGERS[manager], f"{manager}-victim"))
        workload.work()
        workload.work()
        eventually(lambda: workload.label in wstrack("why", "--db", db, check=False).stdout,
                   "a sample")
        workload.run_out_of_memory()
        workload.remove()
        eventually(lambda: "removed" in wstrack("why", workload.label, "--db", db).stdout,
                   "the end")
        watch.terminate()
        assert not watch.wait()
        wstrack("snapshot", "-o", db.with_name("snapshot"))
        check_names(workload, finding_for(workload))
        note(wstrack("why", workload.label, **NARROW).stdout)
        rows = wstrack_json("top")["cgroups"]
        assert any(row["name"] == workload.label and row["refault_file"] > 10000 for row in rows)
        shutil.rmtree("/run/wstrack", ignore_errors=True)
        for source in (("--db", db), ("--from", db.with_name("snapshot"))):
            finding = finding_for(workload, *source)
            check_names(workload, finding)
            assert (finding["ended_by"], finding["oom_kills"]) == ("removed", 1), finding
        if manager in ("docker", "podman"):
            report = wstrack_json("why", workload.cgroup)
            assert report["name"] is None and len(report["warnings"]) == 1, report


def check_restarts(workload):
    paths = []
    for run_number in range(3):
        if run_number:
            workload.restart()
        paths.append(workload.cgroup)
        workload.work()
        workload.work()
        wstrack("top")
    rows = [row for row in wstrack_json("top")["cgroups"] if row["name"] == workload.label]
    assert [(row["cgroup"], row["restarts"]) for row in rows] == [(paths[-1], 2)], rows
    assert rows[0]["refault_file"] > 2.5 * workload.refaults(), rows
    entries = wstrack_json("log", workload.label)["entries"]
    assert [entry["cgroup"] for entry in entries if entry["kind"] == "restart"] == paths[1:]
    findings = wstrack_json("why", workload.label)["findings"]
    assert {found["cgroup"] for found in findings} == set(paths), findings
    assert [len(found["commands"]) for found in findings] == [1, 0, 0], findings
    assert sum(cause["evict"] for cause in rows[0]["causes"]) == rows[0]["evict_file"], rows
    note(wstrack("log", workload.label, **NARROW).stdout)


def restarts_are_one_workload(manager):
    with running(MANAGERS[manager], f"{manager}-crasher") as workload:
        check_restarts(workload)


def fit_runs_as_a_service(manager):
    """The unit is enabled as the manual says, and has to outlast a time without its workload."""
    template = TOP / "scripts/package/wstrack-fit@.service"
    Path("/etc/systemd/system", template.name).write_text(
        template.read_text().replace("@BINDIR@", str(TOOL.parent)))

    def journal():
        return run("journalctl", "--output=cat", "--unit", unit).stdout

    def usage():
        return int((workload.directory / "memory.current").read_text())

    def check_that_idle_memory_goes():
        workload.work()
        assert usage() > LIMIT * 3 // 4
        eventually(lambda: usage() < LIMIT // 4, "the service to reclaim")
        assert int((workload.directory / "memory.max").read_text()) == LIMIT

    with running(MANAGERS[manager], f"{manager}-fitted") as workload, \
            contextlib.ExitStack() as stack:
        unit = f"wstrack-fit@{run('systemd-escape', workload.label).stdout.strip()}.service"
        run("systemctl", "enable", "--now", unit)
        stack.callback(run, "systemctl", "disable", "--now", unit)
        stack.callback(lambda: note(journal()))
        check_that_idle_memory_goes()
        workload.remove()
        eventually(lambda: "there is no" in journal(), "a start without the workload")
        workload.begin()
        check_that_idle_memory_goes()
        run("systemctl", "stop", unit)
        assert run("systemctl", "show", "--value", "-p", "Result", unit).stdout == "success\n"
        eventually(lambda: journal().count("Memory saved") == 2, "a summary of each run")
        assert not module.health()["aging"]


@contextlib.contextmanager
def pod(name, driver, qos):
    # Only the guest has gRPC.
    from lib.cri import Pod
    sandbox = Pod("shop", name, str(uuid.uuid5(uuid.NAMESPACE_DNS, name)), driver, qos)
    try:
        yield sandbox
    finally:
        sandbox.remove()


def pods_are_named(driver, qos):
    name = f"{driver}-{qos}-7d4b9c8f6d-x2x9k"
    with pod(name, driver, qos) as sandbox, \
            running(PodContainer, sandbox, f"shop/{name}/app") as app, \
            running(PodContainer, sandbox, f"shop/{name}/proxy") as proxy:
        assert app.cgroup.startswith(sandbox.cgroup + "/"), app.cgroup
        for workload in (app, proxy, app, proxy):
            workload.work()
        for workload in (app, proxy):
            check_names(workload, finding_for(workload))
        check_reports(app)
        finding = finding_for(app)
        assert "resources.limits.memory" in finding["next"], finding
        assert ("requests" in finding["commands"][0]) == (qos == "guaranteed"), finding
        assert wstrack_json("top", f"shop/{name}")["cgroup"] == sandbox.cgroup
        with Terminal("top", f"shop/{name}", "--over=1h", rows=24) as top:
            top.expect("9k/app$", "9k/proxy$")
            top.expect("/data/table$", "resources.limits.memory", keys="\n")
        note(wstrack("why", app.label, **NARROW).stdout)


def pod_restarts_are_one_workload():
    with pod("db-0", "systemd", "burstable") as sandbox, \
            running(PodContainer, sandbox, "shop/db-0/postgres") as workload:
        check_restarts(workload)


def pods_limit_binds_first():
    """The kubelet gives a pod the sum of the limits of its containers."""
    with pod("db-1", "cgroupfs", "burstable") as sandbox, \
            running(PodContainer, sandbox, "shop/db-1/postgres") as workload:
        (workload.directory.parent / "memory.max").write_text(str(LIMIT))
        workload.work()
        workload.work()
        finding = finding_for(workload)
        size = f"{finding['advised_limit_bytes'] // M}Mi"
        assert finding["limit_cgroup"] == sandbox.cgroup and size in finding["commands"][0], finding
        assert f"of {workload.label} from 24Mi to {size}" in finding["next"], finding


def in_podman(flags, *argv, check=True):
    return run("podman", "run", "--rm", "--network=none", "--privileged", *flags, IMAGE, "wstrack",
               *argv, check=check)


def answers(report):
    keys = ("kind", "cause", "culprit", "cgroup", "name", "file", "container_path", "refault",
            "limit_bytes", "advised_limit_bytes", "actions", "commands", "summary", "next")
    return [{key: found[key] for key in keys} for found in report["findings"]]


def container_gives_the_hosts_answers():
    """One workload is short of memory, and the other has filled its limit with a tmpfs."""
    with running(Docker, "short") as short, running(Docker, "filled") as filled:
        run("truncate", "--size", LIMIT * 2 // 3, filled.folder / "table")
        filled.do(f"dd if=/dev/zero of=/dev/shm/junk bs=1M count={LIMIT // M // 2}")
        for workload in (short, filled, short, filled):
            workload.work()
        # A scan of the cgroups settles the figures.
        wstrack("why")
        host = answers(wstrack_json("why", "system.slice"))
        assert {(found["name"], found["cause"]) for found in host} == \
            {("short", "limit"), ("filled", "tmpfs")}, wstrack("why").stdout
        for flags in (["--pid=host"], ["--volume=/:/host:ro,rslave"],
                      ["--pid=host", "--cgroupns=host"]):
            report = json.loads(in_podman(flags, "why", "system.slice", "--json").stdout)
            assert sorted(map(str, answers(report))) == sorted(map(str, host)), (report, host)
            assert not report["warnings"], report
            holders = json.loads(in_podman(flags, "holders", "short", "--json").stdout)["holders"]
            assert holders[0]["container_path"] == "/data/table", holders

        assert "--pid=host" in in_podman([], "why", check=False).stderr
        views = ["--volume=/sys/kernel/debug:/sys/kernel/debug"]
        note(in_podman(views, "why", short.cgroup).stdout)
        report = json.loads(in_podman(views, "why", "/system.slice", "--json").stdout)
        assert len(report["warnings"]) == 1 and "/:/host" in report["warnings"][0], report
        blind = {found["cgroup"]: found for found in report["findings"]}
        assert blind[filled.cgroup]["cause"] == "unknown", blind
        seen = next(found for found in host if found["name"] == "short")
        for key in ("cause", "limit_bytes", "advised_limit_bytes", "actions"):
            assert blind[short.cgroup][key] == seen[key], (key, blind, seen)
        assert TABLE < seen["advised_limit_bytes"] < 1.5 * TABLE
        rows = json.loads(in_podman(views, "top", short.cgroup, "--json").stdout)["cgroups"]
        assert rows[0]["limit_bytes"] == LIMIT, rows
        # The container's own cgroup is not hidden, once the module has seen it evict.
        script = (f"truncate -s {TABLE} /table; workload -n 50000 file=/table pattern=uniform >&2; "
                  "wstrack holders --pid $$ --json")
        for flags in (views, ["--volume=/:/host:ro,rslave"]):
            own = json.loads(run("podman", "run", "--rm", "--network=none", "--privileged", *flags,
                                 "--memory", LIMIT, IMAGE, "sh", "-c", script).stdout)
            assert re.fullmatch(r"/machine.slice/libpod-\w{64}.scope/container", own["cgroup"]), own
            assert LIMIT / 2 < own["total_bytes"] <= LIMIT, own
        job = ("run", "--", "true")
        assert "--cgroupns=host" in in_podman(["--pid=host"], *job, check=False).stderr
        assert "No finding" in in_podman(["--pid=host", "--cgroupns=host"], *job).stdout


def save_tree(share):
    """Keep the runtimes' own files, for make check."""
    with contextlib.ExitStack() as stack:
        workloads = [stack.enter_context(running(kind, f"saved-{manager}"))
                     for manager, kind in MANAGERS.items()]
        for driver in ("systemd", "cgroupfs"):
            for qos in ("guaranteed", "burstable", "besteffort"):
                sandbox = stack.enter_context(pod(f"{driver}-{qos}", driver, qos))
                workloads.append(stack.enter_context(
                    running(PodContainer, sandbox, f"shop/{driver}-{qos}/app")))
        trees.save(share / "tree.json", {one.cgroup: one.label for one in workloads})


def save_hosts(share):
    """Keep two snapshots each of two nodes with a replica, and of a host with aging on."""
    def take(host, *workloads):
        for workload in workloads:
            workload.write_table()
        for moment in ("before", "after"):
            for workload in workloads:
                workload.work()
            if host == "box":
                module.age()
            wstrack("snapshot", "-o", share / f"{host}-{moment}.json")

    for host, replica, driver in (("node1", "x2x9k", "systemd"), ("node2", "m8q2w", "cgroupfs")):
        name = f"checkout-7d4b9c8f6d-{replica}"
        module.load(PATIENT)
        with pod(name, driver, "burstable") as sandbox, \
                running(PodContainer, sandbox, f"shop/{name}/app") as app, \
                running(PodContainer, sandbox, f"shop/{name}/proxy") as proxy:
            if host == "node1":
                proxy.work()
                wstrack("top")
                proxy.restart()
            take(host, *[app, proxy] if host == "node1" else [app])
    with running(Docker, "search") as search, running(MANAGERS["podman"], "queue") as queue, \
            running(Service, "reports") as reports:
        reports.work(5000)
        module.load(PATIENT, "aging=1")
        module.age()
        take("box", search, queue)


def afresh(function, *arguments):
    module.load(PATIENT)
    function(*arguments)


def each(function, *axes):
    return [(".".join([function.__name__, *row]), partial(afresh, function, *row))
            for row in itertools.product(*axes)]


TESTS = [*each(advice_cures, MANAGERS), *each(protection_cures), *each(name_outlives, MANAGERS),
         *each(restarts_are_one_workload, ("systemd", "podman", "docker")),
         *each(fit_runs_as_a_service, ("systemd", "docker")),
         *each(pods_are_named, ("systemd", "cgroupfs"), ("guaranteed", "burstable", "besteffort")),
         *each(pod_restarts_are_one_workload), *each(pods_limit_binds_first),
         *each(container_gives_the_hosts_answers)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TEST")
    parser.add_argument("--kernel", default="6.12", help="as for scripts/vm")
    parser.add_argument("--save", action="store_true", help="only renew selftests/data/containers")
    parser.add_argument("--in-guest", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    tests = [test for test in TESTS if test[0].startswith(tuple(args.names) or "")]
    if not tests:
        parser.error(f"there is no such test; there are {', '.join(name for name, _ in TESTS)}")
    if args.in_guest:
        assert Path("/proc/1/comm").read_text() == "systemd\n"
        start_runtimes()
        return harness.report([(save.__name__, partial(afresh, save, args.in_guest))
                               for save in (save_tree, save_hosts)] if args.save else tests)

    root = run(TOP / "scripts/container-root").stdout.strip()
    with tempfile.TemporaryDirectory() as share:
        argv = [TOP / "scripts/vm", "--kernel", args.kernel, "--root", root, "--memory", "1536M",
                "--no-load", "--timeout", "3600", *QUICK, "--share", share,
                "--", "env", f"WSTRACK_HANG_SECONDS={HANG_SECONDS}", Path(__file__).resolve(),
                "--in-guest", share, *sys.argv[1:]]
        with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True, errors="replace") as guest:
            output = "".join(print(line, end="", flush=True) or line for line in guest.stdout)
        passed, failures = ktap.judge(output, guest.returncode)
        for saved in Path(share).glob("*.json") if not failures else []:
            run("zstd", "-19", "--force", saved, "-o", trees.SAVED / f"{saved.name}.zst")
    print(f"{passed} passed, {len(failures)} failed")
    return not failures


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
