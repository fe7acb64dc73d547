# SPDX-License-Identifier: GPL-2.0-only
"""The stand-alone bpftrace script."""
import os
import shutil
import subprocess
from pathlib import Path

from . import TOP, eventually, module
from .box import Skip


def start_bpftrace(box, *argv):
    """Returns the process once it is tracing. It prints JSON when it is interrupted."""
    if not shutil.which("bpftrace") or not os.path.exists("/sys/kernel/btf/vmlinux"):
        raise Skip("it needs bpftrace, and a kernel with BTF")
    script = box.spawn(["bpftrace", "-f", "json", "-B", "line",
                        TOP / "scripts/bpftrace/distance.bt", *argv],
                       stdout=subprocess.PIPE, env=dict(os.environ, BPFTRACE_MAP_KEYS_MAX="65536"))
    assert any("Tracing" in line for line in script.stdout)
    # Its probes attach one by one after it has said that, and then it waits for events.
    eventually(lambda: "workingset_eviction" in (module.DEBUGFS / "kprobes/list").read_text(),
               "the probe")
    eventually(lambda: "poll" in Path(f"/proc/{script.pid}/wchan").read_text(), "the other probe")
    return script
