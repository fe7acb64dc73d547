# SPDX-License-Identifier: GPL-2.0-only
"""The stand-alone bpftrace script measures the same refault distances as the module."""
import json
import signal
from collections import Counter

from lib import HANG_SECONDS, M, module, near
from lib.box import cpu_of, drop_caches, free_on, nodes
from lib.harness import test
from lib.witnesses import start_bpftrace


@test()
def histograms_agree(box):
    box.lru("mglru")
    cgroup, path = box.cgroup(8 * M), box.file(24 * M, sparse=True)
    script = start_bpftrace(box, str(cgroup.path.stat().st_ino))
    # The script keeps one nonresident age, and the module one for each node. They agree only
    # if every page stays on one node.
    drop_caches(1)
    node = max(nodes(), key=free_on)
    cgroup.work(30000, dict(file=path, pattern="uniform"), cpu=cpu_of(node))
    here, anywhere = module.counters(cgroup.name, node=node), module.counters(cgroup.name)
    assert here["evict_file"] == anywhere["evict_file"], f"node {node} was full"
    script.send_signal(signal.SIGINT)
    output = script.communicate(timeout=HANG_SECONDS)[0]
    printed = [json.loads(line) for line in output.splitlines() if line]
    theirs = {row["min"].bit_length(): row["count"] for message in printed
              if message["type"] == "hist" for row in message["data"]["@distance"]}

    ours = Counter()
    for row in module.table("distance", cgroup.name):
        ours[row["low"].bit_length()] += row["refaults"]
    near("refaults in another bucket", sum(abs(ours[octave] - theirs.get(octave, 0))
                                           for octave in {*ours, *theirs}), 0, 0.01,
         of=sum(ours.values()))
