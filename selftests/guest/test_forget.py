# SPDX-License-Identifier: GPL-2.0-only
"""Data that was deleted or replaced cannot refault. Data whose inode was evicted still can."""
import mmap
import os

from lib import M, PAGE, eventually, module, note, run
from lib.box import LRUS, drop_caches, pages
from lib.harness import test

SIZE = 8 * M


def evicted(box, path):
    """Read all of the file in a new cgroup, reclaim it, and return the cgroup."""
    cgroup = box.cgroup()
    cgroup.work(pages(SIZE) // 16, dict(file=path, pages=16))
    for _ in range(3):
        cgroup.reclaim(2 * SIZE)
    assert module.counters(cgroup.name)["evict_file"] >= pages(SIZE)
    return cgroup


def reread(box, path):
    """Read the file once more, and return the refaults.

    The program and the file's metadata are read in first, so that they add none.
    """
    box.cgroup().work(0, dict(file=path))
    run("filefrag", path)
    cgroup = box.cgroup()
    cgroup.work(pages(SIZE) // 16, dict(file=path, pages=16))
    return module.counters(cgroup.name)["refault_file"]


def overwrite(box, path):
    cgroup = box.cgroup()
    cgroup.work(pages(SIZE), dict(file=path, by="write"))
    assert module.counters(cgroup.name)["refault_file"] == 0
    drop_caches(1)


def direct_write(box, path):
    fd = os.open(path, os.O_WRONLY | os.O_DIRECT)
    os.write(fd, mmap.mmap(-1, SIZE))
    os.close(fd)


def truncate(box, path):
    os.truncate(path, 0)
    os.truncate(path, SIZE)


def truncate_uncached(box, path):
    """With no page or shadow entry left in the mapping, the kernel may skip the truncation."""
    drop_caches()
    truncate(box, path)


def punch(box, path):
    run("fallocate", "--punch-hole", "--length", SIZE, path)


def recreate(box, path):
    inode = path.stat().st_ino
    path.unlink()
    box.file(SIZE, path=path)
    note(f"the inode number was {'' if path.stat().st_ino == inode else 'not '}reused")


WAYS = {way.__name__: way
        for way in (overwrite, direct_write, truncate, truncate_uncached, punch, recreate)}


@test(lambda lru, fs, way: (list(WAYS).index(way) + LRUS.index(lru)) % 2 == (fs == "xfs"),
      lru=LRUS, fs=("ext4", "xfs"), way=WAYS)
def no_false_refault(box, lru, fs, way):
    path = box.file(SIZE, fs)
    evicted(box, path)
    before = module.health()["shadows"]
    WAYS[way](box, path)
    assert reread(box, path) == 0
    eventually(lambda: module.health()["shadows"] <= before - pages(SIZE), "the shadows to go")


@test(hook=("ftrace", "kprobe"), loads=lambda hook: hook == "kprobe")
def only_the_range_is_forgotten(box, hook):
    if not module.loaded() or module.health()["hook"] != hook:
        box.load(f"hook={hook}")
    path = box.file(SIZE)
    evicted(box, path)
    run("fallocate", "--punch-hole", "--offset", 3 * PAGE, "--length", 2 * M, path)
    os.truncate(path, SIZE - 5 * PAGE)
    os.truncate(path, SIZE)
    assert reread(box, path) == pages(SIZE - 2 * M) - 5


@test(lambda lru, fs: (lru == "mglru") == (fs == "xfs"), lru=LRUS, fs=("ext4", "xfs"))
def new_filesystem(box, lru, fs):
    device, inodes = box.disk(), []
    for _ in range(2):
        box.mkfs(device, fs)
        point = box.mount(device)
        path = box.file(SIZE, path=point / "same")
        inodes.append(path.stat().st_ino)
        assert module.counters(evicted(box, path).name)["refault_file"] == 0
        before = module.health()["shadows"]
        run("umount", point)
        eventually(lambda: module.health()["shadows"] <= before - pages(SIZE), "the shadows to go")
    assert inodes[0] == inodes[1]


@test(fs=("ext4", "xfs"))
def shadow_outlives_its_inode(box, fs):
    path = box.file(SIZE, fs)
    evicted(box, path)
    drop_caches()
    drop_caches()
    assert reread(box, path) == pages(SIZE)
