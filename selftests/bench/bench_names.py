#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""On the host: the time to name 2,000 cgroups, from copies of the real runtimes' files."""
import hashlib
import re
import shutil
import statistics
import tempfile
import uuid
from pathlib import Path

from lib import TOP, run, trees

CGROUPS = 2000
NAMES, FILES = trees.saved()


def some_id(*seed):
    return hashlib.sha256(repr(seed).encode()).hexdigest()


def model(name):
    """The cgroup of a saved container, its id, and the files that have that in their path."""
    cgroup = next(cgroup for cgroup, known in NAMES.items() if known == name)
    old = re.search(r"[0-9a-f]{64}", cgroup)[0]
    return cgroup, old, {path: text for path, text in FILES.items() if old in path}


def docker():
    cgroup, old, files = model("saved-docker")
    ids = [some_id(number) for number in range(CGROUPS)]
    return [cgroup.replace(old, new) for new in ids], {
        path.replace(old, new): text.replace("saved-docker", f"web-{new[:8]}")
        for new in ids for path, text in files.items() if "config.v2" in path}


def podman():
    """Each container has two cgroups."""
    cgroup, old, _ = model("saved-podman")
    path, text = next(item for item in FILES.items() if item[0].endswith("/containers.json"))
    ids = [some_id(number) for number in range(CGROUPS // 2)]
    entries = (text[1:-1].replace(old, new).replace("saved-podman", f"web-{new[:8]}")
               for new in ids)
    return [cgroup.replace(old, new) for new in ids], {path: f"[{','.join(entries)}]"}


def kubernetes(logs):
    """Each pod has four cgroups: its own, its sandbox and two containers."""
    cgroup, old, configs = model("shop/systemd-burstable/app")
    (path, config), = configs.items()
    old_uid = re.search(r"-pod(\w+)\.slice", cgroup)[1]
    cgroups, files = [], {}
    for number in range(CGROUPS // 4):
        uid, pod = str(uuid.UUID(some_id(number)[:32])), f"web-{number}"
        if logs:
            files[f"/var/log/pods/shop_{pod}_{uid}/"] = ""
        for name in ("POD", "app", "proxy"):
            new = some_id(number, name)
            cgroups.append(cgroup.replace(old, new).replace(old_uid, uid.replace("-", "_")))
            files[path.replace(old, new)] = \
                config.replace("systemd-burstable", pod).replace('"app"', f'"{name}"')
            if logs and name != "POD":
                files[f"/var/log/containers/{pod}_shop_{name}-{new}.log"] = ""
    return cgroups, files


def milliseconds(root, register, cgroups, first):
    """The median of nine runs. In a first run the register is empty, and has to be written."""
    times = []
    for _ in range(9):
        if first:
            shutil.rmtree(register, ignore_errors=True)
        done = run(TOP / "selftests/bench/name_cgroups", root, register, input="\n".join(cgroups))
        assert all("=web-" in line for line in done.stdout.splitlines()[1:]), "some have no name"
        times.append(float(done.stderr))
    return statistics.median(times)


TREES = {"systemd": ([f"/system.slice/web\\x2d{number}.service" for number in range(CGROUPS)], {}),
         "Docker": docker(), "Podman": podman(), "Kubernetes": kubernetes(True),
         "Kubernetes, no logs": kubernetes(False)}
for title, (cgroups, files) in TREES.items():
    with tempfile.TemporaryDirectory() as work, \
            tempfile.TemporaryDirectory(dir="/dev/shm") as run_dir:
        root, register = trees.plant(Path(work), files), Path(run_dir, "wstrack")
        print(f"{title:20} {milliseconds(root, register, cgroups, True):5.1f} ms at first, "
              f"{milliseconds(root, register, cgroups, False):5.1f} ms later")
