# SPDX-License-Identifier: GPL-2.0-only
"""No file or cause is taken for another. Where the module cannot tell, it forgets."""
import subprocess

from guest.test_parity import BALLAST, check_refaults
from lib import M, filesystems, module, run
from lib.box import LRUS, nodes, pages, workload
from lib.harness import test

SIZE = 4 * M


def read(cgroup, path, rounds=1):
    cgroup.work(rounds * pages(SIZE) // 16, dict(file=path, pages=16))


def data_files(cgroup):
    """Each file that wstrack files lists, but for metadata, with its refaults."""
    return {file["path"]: file["refault"]
            for file in module.wstrack_json("files", cgroup.name)["files"]
            if file["insert"] >= pages(SIZE)}


@test(lambda lru, kind: LRUS.index(lru) == list(filesystems.KINDS).index(kind) % 2, late=True,
      lru=LRUS, kind=filesystems.KINDS)
def parity(box, lru, kind):
    sets = [dict(file=path, pattern="uniform", pages=4)
            for path in filesystems.KINDS[kind](box, 6 * M)]
    cgroup = box.cgroup(6 * M + BALLAST * len(nodes()))
    box.ballast(cgroup, BALLAST)
    cgroup.work(pages(12 * M) // 2, *sets, cpu=0)
    check_refaults(cgroup)


@test(late=True, kind=("subvolumes", "fuse"))
def twin_is_not_blamed(box, kind):
    innocent, thrashed = filesystems.KINDS[kind](box, SIZE)
    assert innocent.stat().st_ino == thrashed.stat().st_ino
    cgroup = box.cgroup(SIZE // 2)
    read(cgroup, innocent)
    read(cgroup, thrashed, rounds=3)
    refaults = data_files(cgroup)
    assert refaults.keys() == {str(innocent), str(thrashed)}, refaults
    assert refaults[str(innocent)] == 0 and refaults[str(thrashed)] > pages(SIZE), refaults


def read_each_once(box, paths):
    """Let each file's inode leave memory before the next is read, which may get its address."""
    cgroup = box.cgroup(SIZE // 2)
    for path in paths:
        filesystems.free_inodes()
        read(cgroup, path)
    assert data_files(cgroup) == dict.fromkeys(map(str, paths), 0)
    filesystems.free_inodes()
    return cgroup


@test(late=True)
def snapshots_read_once_do_not_refault(box):
    paths = filesystems.snapshots(box, SIZE, 3)
    cgroup = read_each_once(box, paths)
    # Each is still known again when its own inode returns.
    evicted = next(file["evict"] for file in module.wstrack_json("files", cgroup.name)["files"]
                   if file["path"] == str(paths[0]))
    read(cgroup, paths[0])
    assert data_files(cgroup)[str(paths[0])] == evicted > 0


@test(late=True)
def file_without_identity_is_forgotten(box):
    before = module.health()["unidentified"]
    paths = filesystems.fuse(box, SIZE)
    cgroup = read_each_once(box, paths)
    assert module.health()["unidentified"] >= before + 2
    read(cgroup, paths[0])
    assert data_files(cgroup) == dict.fromkeys(map(str, paths), 0)


@test(late=True, kind=("squashfs", "erofs"))
def next_image_has_its_own_files(box, kind):
    """The new superblock may get the old one's address, and has the same device and inodes."""
    device, point, cgroup = box.disk(), box.directory(), box.cgroup(SIZE // 2)
    for name, rounds in (("old", 1), ("new", 3)):
        filesystems.write_image(box, device, kind, SIZE, [name])
        run("mount", "-t", kind, "-o", "ro", device, point)
        try:
            read(cgroup, point / name, rounds)
            refaults = data_files(cgroup)
        finally:
            run("umount", point)
    old = next(path for path in refaults if path.endswith("/old"))
    assert old.startswith("[") and refaults[old] == 0, refaults
    assert refaults[f"{point}/new"] > pages(SIZE), refaults


@test(late=True)
def recording_tells_twins_apart(box):
    cgroup, saved = box.cgroup(), box.directory() / "recording"
    sets = [dict(file=path, pages=16) for path in filesystems.subvolumes(box, SIZE)]
    module.wstrack("record", "-o", saved, "--sample", "1", cgroup.name, "--",
                   *workload(2 * pages(SIZE) // 16 * 2, *sets))
    # With room for both files, each page misses once. One file in two places would miss half that.
    misses = module.wstrack_json("replay", saved, "--policy", "lru", "--at", "64M")["runs"][0]
    assert misses["misses"] >= 2 * pages(SIZE), misses


@test()
def writers_to_memory_reclaim_at_once(box):
    cgroup = box.cgroup()
    cgroup.work(pages(48 * M) // 64, dict(file=box.file(48 * M, sparse=True), pages=64))
    script = f"echo; read go; echo 8M > {cgroup.path}/memory.reclaim"
    writers = [box.spawn(["sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
               for _ in range(4)]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    assert not any([writer.wait() for writer in writers])
    causes = module.table("causes", cgroup.name)
    assert {row["cause"] for row in causes} == {"proactive"}, causes
    assert sum(row["evict_file"] for row in causes) >= pages(32 * M)
