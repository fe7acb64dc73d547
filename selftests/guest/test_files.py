# SPDX-License-Identifier: GPL-2.0-only
"""The files and refault_time views, and the paths that wstrack files prints."""
import time
from pathlib import Path

from lib import JIFFY_MS, M, TOP, filesystems, jiffies_ms, module, near, run, wait_until_ms
from lib.box import LRUS, cpu_of, drop_caches, need_two_nodes, nodes, pages
from lib.harness import test

MANYFILES = TOP / "selftests/programs/manyfiles"


def files(cgroup):
    return module.wstrack_json("files", cgroup.name)["files"]


def thrash(cgroup, path):
    cgroup.work(3 * pages(8 * M) // 8, dict(file=path, pages=8), cpu=0)


@test(lambda lru, count: count == 10000 and lru == "mglru", loads=True, lru=LRUS,
      count=(10000, 100000))
def ten_worst_among_many(box, lru, count):
    # max_bytes has room for the shadow of every small file, or the ten large files would lose
    # theirs too. reach=16 keeps the shrinker from freeing them when a node runs low.
    box.load(f"max_bytes={400 * count + 2 * M}", "reach=16")
    device = box.disk()
    box.mkfs(device, "ext4")
    point = box.mount("-o", "noatime", device)
    run(MANYFILES, "make", point, count)
    size = count // 20
    heavy = [str(box.file(size * 4096, sparse=True)) for _ in range(10)]
    cgroup = box.cgroup(count * 512 + M)
    truth = dict.fromkeys(heavy, -size)
    # A short visit to another node would move some refaults from a file's count to its error.
    box.pin(cpu_of(nodes()[0]))
    for _ in range(2):
        misses = cgroup.run([MANYFILES, "read", point, count, *heavy]).stdout.split()[1:]
        truth = {path: truth[path] + int(more) for path, more in zip(heavy, misses)}

    worst = [file for file in files(cgroup) if not file["path"].startswith("[meta")][:10]
    assert {file["path"] for file in worst} == truth.keys()
    assert len(module.table("files")) <= module.health()["file_slots"] < count
    assert module.counters(cgroup.name)["refault_file"] > sum(truth.values()) + count / 4
    for file in worst:
        near("refaults", file["refault"], truth[file["path"]], 0.02)
        assert 0 <= truth[file["path"]] - file["refault"] <= file["error"], (file, module.health())


@test(lambda line: line == "replaced", loads=True, line=("replaced", "unnamed"))
def error_covers_a_visit_to_another_node(box, line):
    """The file's line there is light. Other files take its slot, or leave it without a name."""
    need_two_nodes()
    box.load("max_bytes=1800K", "reach=16")
    # So many that they fill every set of the table, however they hash.
    nr_others = 4 * module.health()["file_slots"]
    cgroup, others, path = box.cgroup(), box.cgroup(), box.file(M, sparse=True)
    run(MANYFILES, "make", path.parent, nr_others)

    def fill_the_table(rounds):
        for _ in range(rounds):
            others.run([MANYFILES, "read", path.parent, nr_others])
            others.reclaim(32 * M)

    if line == "unnamed":
        fill_the_table(1)
    for node, count in [(nodes()[0], 256)] * 2 + [(nodes()[1], 2)]:
        cgroup.reclaim(4 * M)
        cgroup.work(count, dict(file=path), cpu=cpu_of(node))
    truth = sum(row["refaulted"] for row in module.table("files")
                if (row["cgroup"], row["inode"]) == (cgroup.name, path.stat().st_ino))
    if line == "replaced":
        fill_the_table(3)

    file, = (file for file in files(cgroup) if file["path"] == str(path))
    assert file["refault"] < truth <= file["refault"] + file["error"], (file, truth)


@test()
def name_outlasts_file_and_cgroup(box):
    parent = box.cgroup()
    child, path = box.cgroup(4 * M, parent), box.file(8 * M, sparse=True)
    thrash(child, path)
    file, = files(child)
    assert (file["path"], file["deleted"]) == (str(path), False), file
    assert file["insert"] == pages(8 * M) + file["refault"], file
    # The classic LRU may activate a few pages, which then stay for a round.
    near("refaults", file["refault"], 2 * pages(8 * M), 0.1)
    near("distance", file["distance"], pages(4 * M), 0.2)

    path.unlink()
    child.remove()
    drop_caches(2)
    assert files(parent) == [dict(file, cgroup=parent.name, deleted=True, inherited=True,
                                  removed_cgroup=child.name)]


@test()
def overlay_names(box):
    old, new = filesystems.overlayfs(box, 8 * M)
    cgroup = box.cgroup(4 * M)
    for path in (old, new):
        thrash(cgroup, path)
    backing = {file["path"]: Path(file["backing_path"]) for file in files(cgroup)}
    assert backing.keys() == {str(old), str(new)}
    assert backing[str(old)].match(f"{box.filesystem()}/*/lower/{old.name}")
    assert backing[str(new)] == backing[str(old)].parents[1] / "upper" / new.name


@test()
def time_from_eviction_to_refault(box):
    cgroup = box.cgroup()
    held = box.hold(cgroup, dict(file=box.file(8 * M, sparse=True), pages=8))
    held.work(pages(8 * M) // 8)
    start = jiffies_ms()
    cgroup.reclaim(16 * M)
    wait_until_ms(jiffies_ms() + 1000)
    held.work(pages(8 * M) // 8)
    longest = 1000 * time.monotonic() - start

    rows = module.table("refault_time", cgroup.name)
    assert all(row["high_ms"] >= 1000 - JIFFY_MS and row["low_ms"] <= longest for row in rows), rows
    near("samples", 16 * sum(row["samples"] for row in rows),
         module.counters(cgroup.name)["refault_file"], 0.1)
