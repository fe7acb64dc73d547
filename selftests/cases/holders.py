# SPDX-License-Identifier: GPL-2.0-only
"""Something else holds the memory that the victim needs, or a setting keeps reclaim from it."""
import itertools

from lib import M, TOP, run
from lib.box import drop_caches, pages

from . import advised_paths, case, first
from .scene import available, write

SWAPPINESS = "/proc/sys/vm/swappiness"


@case(first(lambda f: f.cause == "tmpfs" and "/srv/journal" in f.culprit.path), victim="/ct")
def tmpfs(scene):
    """A journal on tmpfs takes most of a container's memory, and there is no swap."""
    ct, program = scene.group("/ct", 32 * M), scene.data("program", 10 * M)
    write(ct, scene.tmpfs("journal") / "system.journal", 26 * M)
    scene.cure = {ct.path / "memory.max": 40 * M}
    return lambda: ct.work(20000, dict(file=program, by="exec-random", pattern="uniform"))


@case(first(lambda f: f.cause in ("limit", "tmpfs")), victim="/db", advised=True)
def no_room(scene):
    """Shared buffers leave too little for the table, even without the scan that runs beside it."""
    db, table = scene.group("/db", 64 * M), scene.data("table", 40 * M)
    write(db, scene.tmpfs("shm") / "buffers", 36 * M)
    dumps = (scene.data(f"dump{number}", 100 * M) for number in itertools.count())
    scene.cure = {db.path / "memory.max": 170 * M}
    return lambda: db.work(3 * pages(100 * M), dict(file=next(dumps)),
                           dict(file=table, pattern="uniform", weight=2))


@case(first(lambda f: (f.cause, f.cgroup, f.culprit.cgroup, f.culprit.comm) ==
            ("neighbour", "/editor", "/hog", "hog")), victim="/editor", machine=True)
def hog(scene):
    """No limits and no swap. An editor is fine until another cgroup's anon takes the machine."""
    editor, neighbour = scene.group("/editor"), scene.group("/hog")
    program, room = scene.data("editor", 40 * M), available()

    def edit(passes):
        editor.work(passes * pages(40 * M), dict(file=program, by="exec-random"))

    def grow():
        for size in (room - 60 * M, 15 * M, 15 * M, 10 * M):
            edit(1)
            scene.hog(neighbour, size)
    scene.prelude.append(grow)
    return lambda: edit(3)


@case(lambda report: any(path.endswith(("/agent/memory.low", "/agent/memory.min"))
                         for path in advised_paths(report)),
      victim="/agent", about="/agent", advised=True, lru="classic", machine=True)
def agent(scene):
    """A container churns the cache, and a small agent that seldom wakes loses its code.

    The container refaults far more, so the agent's finding is first only if it is asked about.
    """
    small, ct = scene.group("/agent"), scene.group("/ct")
    daemon = scene.hold(small, dict(file=scene.data("agent", 8 * M), by="exec-random"))
    layers = [scene.data(f"layer{number}", 80 * M) for number in range(4)]
    scene.hog(ct, available() - 40 * M)
    scene.cure = {small.path / "memory.low": 12 * M}

    def work():
        for layer in 3 * layers:
            daemon.work(pages(8 * M))
            ct.work(2 * pages(80 * M), dict(file=layer, by="mmap-readahead"))
    return work


@case(first(lambda f: (f.cause, f.culprit.cgroup) == ("kernel_memory", "/agent")), victim="/db",
      machine=True)
def slab(scene):
    """An agent leaks inodes, and a database in another cgroup swaps for it."""
    db, leaker = scene.group("/db", swap="max"), scene.group("/agent")
    scene.swap("disk")
    size = available() - 25 * M
    leaker.run([TOP / "selftests/programs/manyfiles", "make", scene.tmpfs("leak"), 45000])
    return lambda: db.work(pages(size) + 12000, dict(size=size))


@case(first(lambda f: f.cause == "setting" and "swappiness" in f.culprit.setting), victim="/app",
      advised=True, lru="classic", machine=True)
def swappiness(scene):
    """There is swap, but swappiness is 0, so cold anon stays and the hot file goes."""
    vms, app = scene.group("/vms", swap="max"), scene.group("/app", swap="max")
    table = scene.data("table", 56 * M)
    scene.swap("disk")
    scene.set(SWAPPINESS, 0)
    scene.hog(vms, available() - 30 * M)
    scene.cure = {SWAPPINESS: 100}
    return lambda: app.work(150000, dict(file=table, pattern="uniform"))


@case(first(lambda f: f.cause == "double_cache"), victim="/pod")
def loop_device(scene):
    """A filesystem on a buffered loop device is cached twice."""
    # Without the io controller, the loop device charges what it reads to the root.
    scene.controller("io")
    pod, image = scene.group("/pod", 48 * M), scene.data("image", 200 * M)
    run("mkfs.ext4", "-q", "-b", 4096, image)
    device = run("losetup", "--find", "--show", "--direct-io=off", image).stdout.strip()
    scene.callback(run, "losetup", "--detach", device)
    table = scene.file(36 * M, path=scene.place("volume", device) / "table")
    drop_caches(1)
    return lambda: pod.work(30000, dict(file=table, pattern="uniform"))
