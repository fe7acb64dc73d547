# SPDX-License-Identifier: GPL-2.0-only
"""Filesystems on which an inode number does not say which file it is.

Each function in KINDS returns the paths of two files of the given size, with none of their pages
in memory. The two have the same inode number wherever the filesystem allows that.
"""
import os

from . import run
from .box import drop_caches, need


def btrfs(box):
    """A new directory on the btrfs filesystem that all tests share."""
    path = box.filesystem("btrfs") / box.directory().name
    path.mkdir()
    return path


def subvolume(box, path, snapshot_of=None):
    run("btrfs", "subvolume", *(["snapshot", snapshot_of] if snapshot_of else ["create"]), path)
    box.callback(run, "btrfs", "subvolume", "delete", path)
    return path


def subvolumes(box, size):
    top = btrfs(box)
    places = [subvolume(box, top / name) for name in "ab"]
    # An inode's generation is the number of the transaction that made it, so make both in one.
    for place in places:
        (place / "file").touch()
    return [box.file(size, sparse=True, path=place / "file") for place in places]


def snapshots(box, size, count=2):
    top = btrfs(box)
    live = subvolume(box, top / "live")
    box.file(size, sparse=True, path=live / "file")
    return [subvolume(box, top / f"snapshot{number}", live) / "file" for number in range(count)]


def sparse_tree(box, size, names):
    """A directory on a tmpfs of its own, whose inode numbers therefore start afresh."""
    top = box.mount("-t", "tmpfs", "none")
    return [box.file(size, sparse=True, path=top / name) for name in names][0].parent


def overlayfs(box, size):
    base = box.filesystem() / box.directory().name
    for part in ("lower", "upper", "work"):
        (base / part).mkdir(parents=True)
    box.callback(run, "rm", "-r", base)
    box.file(size, sparse=True, path=base / "lower/old file")
    merged = box.mount("-t", "overlay", "-o",
                       f"lowerdir={base}/lower,upperdir={base}/upper,workdir={base}/work", "none")
    return [merged / "old file", box.file(size, sparse=True, path=merged / "new")]


def write_image(box, device, kind, size, names):
    """Put a read-only filesystem on the device, with a file for each name."""
    source = sparse_tree(box, size, names)
    need({"squashfs": "mksquashfs", "erofs": "mkfs.erofs"}[kind])
    image = box.directory() / "image"
    if kind == "squashfs":
        run("mksquashfs", source, image, "-quiet", "-no-duplicates", "-b", "16K")
    else:
        run("mkfs.erofs", "--quiet", image, source)
    run("dd", f"if={image}", f"of={device}", "bs=1M", "conv=fsync")
    image.unlink()


def squashfs(box, size):
    device = box.disk()
    write_image(box, device, "squashfs", size, "ab")
    point = box.mount("-t", "squashfs", "-o", "ro", device)
    return [point / "a", point / "b"]


def fuse(box, size):
    """bindfs passes on the inode numbers of two filesystems that lie under its source."""
    need("bindfs")
    if not os.path.exists("/sys/module/fuse"):
        run("modprobe", "fuse")
    source, point = box.mount("-t", "tmpfs", "none"), box.directory()
    for name in "ab":
        (source / name).mkdir()
        run("mount", "--bind", sparse_tree(box, size, ["file"]), source / name)
        box.callback(run, "umount", source / name)
    # Without kernel_cache, each open() would empty the file's cache, shadows included.
    run("bindfs", "-o", "kernel_cache,ro", source, point)
    box.callback(run, "umount", point)
    return [point / name / "file" for name in "ab"]


def free_inodes():
    """An inode that was used lately survives one round."""
    drop_caches()
    drop_caches()


KINDS = {kind.__name__: kind for kind in (subvolumes, snapshots, overlayfs, squashfs, fuse)}
