# SPDX-License-Identifier: GPL-2.0-only
"""Trees of the files in which container runtimes keep names, for tests that have no runtime."""
import json
import subprocess
from pathlib import Path

from . import TOP

SAVED = TOP / "selftests/data/containers"
PLACES = ("run/containerd/io.containerd.runtime.v2.task/*/*/config.json",
          "var/lib/docker/containers/*/config.v2.json",
          "var/lib/containers/storage/*-containers/*containers.json")


def save(path, names):
    """Save the files of this machine's runtimes, and the right name for some cgroups."""
    files = {str(file): file.read_text() for place in PLACES for file in Path("/").glob(place)}
    path.write_text(json.dumps(dict(names=names, files=files), indent=1))


def text_of(name):
    """A tree, or a snapshot, that containers_test.py --save has left."""
    return subprocess.check_output(["zstd", "-dc", SAVED / f"{name}.json.zst"], text=True)


def saved():
    """Returns {cgroup: name} and {path: text}, as the real runtimes have left them."""
    tree = json.loads(text_of("tree"))
    return tree["names"], tree["files"]


def plant(root, files):
    """A path that ends with a slash is a directory."""
    for name, text in files.items():
        path = root / name.lstrip("/")
        (path if name.endswith("/") else path.parent).mkdir(parents=True, exist_ok=True)
        if not name.endswith("/"):
            path.write_text(text, errors="surrogateescape")
    return root
