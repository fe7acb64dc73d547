# SPDX-License-Identifier: GPL-2.0-only
"""The module's memory stays under max_bytes, with and without its shrinker."""
from lib import K, M, PAGE, minus, module, note
from lib.box import LRUS, Cgroup, meminfo
from lib.harness import test

SAMPLES = 100


@test(lambda lru, times: (lru, times) == ("mglru", 5), lru=LRUS, times=(5, 20), late=True)
def streaming_stays_under_the_cap(box, lru, times):
    """Read a file of several times RAM. The shadows of a little over twice RAM fill the cap."""
    # The shrinker has work only if more nodes fit under the cap than its reach spares. The
    # episodes and names that earlier tests leave in the module can take up that room.
    box.load()
    size, samples = times * meminfo("MemTotal") // M * M, []
    path = box.file(size, "xfs", sparse=True)
    health, counts = module.health(), module.vmstat()
    # In the root cgroup, as MGLRU runs global shrinkers only when it reclaims from there.
    # One touch brings in a whole readahead window.
    held = box.hold(Cgroup("/"), dict(file=path, by="mmap-sequential", stride=64 * K // PAGE))
    touches = size // (64 * K)
    held.work_in_steps(touches, touches // SAMPLES,
                       lambda: samples.append(module.health()["bytes"]))

    cap, counts = health["max_bytes"], minus(module.vmstat(), counts)
    scans = module.health()["shrinker_scans"] - health["shrinker_scans"]
    note(f"{size // M} MiB: at most {max(samples)} of {cap} bytes; {scans} shrinker scans")
    assert counts["evict_file"] > (size - meminfo("MemTotal")) // PAGE
    assert cap / 3 < max(samples) <= cap <= meminfo("MemTotal") / 100
    assert scans > 0 and counts["workingset_nodereclaim"] > 0
    assert module.health()["missed"] == health["missed"]


@test(loads=True)
def cap_holds_without_the_shrinker(box):
    """Reclaim at a cgroup's limit never calls our shrinker, so the store must trim itself."""
    box.load("max_bytes=1M")
    cgroup, samples = box.cgroup(16 * M), []
    path = box.file(15000 * 16 * PAGE, sparse=True)
    held = box.hold(cgroup, dict(file=path, stride=16))
    held.work_in_steps(15000, 15000 // SAMPLES, lambda: samples.append(module.health()["bytes"]))

    health, counts = module.health(), module.vmstat()
    assert 0.8 * M < max(samples) <= M
    assert health["dropped"] > 5000 and health["shrinker_scans"] == 0
    assert counts["evict_file"] == (health["shadows"] + health["dropped"] + health["forgotten"] +
                                    counts["refault_file"] + counts["overwrite_file"])
