# SPDX-License-Identifier: GPL-2.0-only
"""The stand-alone script sees the distances that the module does."""
import json
import os
import shutil
import signal
import subprocess
from collections import Counter

from lib import M, TOP, eventually, module, near
from lib.box import Skip
from lib.harness import test


@test()
def histograms_agree(box):
    if not shutil.which("bpftrace") or not os.path.exists("/sys/kernel/btf/vmlinux"):
        raise Skip("it needs bpftrace, and a kernel with BTF")
    box.lru("mglru")
    cgroup, path = box.cgroup(8 * M), box.file(24 * M, sparse=True)
    script = box.spawn(["bpftrace", "-f", "json", "-B", "line",
                        TOP / "scripts/bpftrace/distance.bt", str(cgroup.path.stat().st_ino)],
                       stdout=subprocess.PIPE, env=dict(os.environ, BPFTRACE_MAP_KEYS_MAX="20000"))
    assert any("Tracing" in line for line in script.stdout)
    # Its probes attach just after it has said that.
    eventually(lambda: "workingset_eviction" in (module.DEBUGFS / "kprobes/list").read_text(),
               "the probe")
    cgroup.work(30000, dict(file=path, pattern="uniform"), cpu=0)
    script.send_signal(signal.SIGINT)
    printed = [json.loads(line) for line in script.communicate(timeout=60)[0].splitlines() if line]
    theirs = {row["min"].bit_length(): row["count"] for record in printed
              if record["type"] == "hist" for row in record["data"]["@distance"]}

    ours = Counter()
    for row in module.table("distance", cgroup.name):
        ours[row["low"].bit_length()] += row["refaults"]
    near("refaults in another bucket", sum(abs(ours[octave] - theirs.get(octave, 0))
                                           for octave in {*ours, *theirs}), 0, 0.01,
         of=sum(ours.values()))
