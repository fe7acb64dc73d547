# SPDX-License-Identifier: GPL-2.0-only
"""The machine under test. Whatever a Box changes, it puts back when it closes."""
import contextlib
import itertools
import mmap
import os
import re
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

from . import G, K, M, PAGE, TOP, eventually, module, note, pairs, run

CGROUPS = Path("/sys/fs/cgroup")
LRU_SWITCH = Path("/sys/kernel/mm/lru_gen/enabled")
ZSWAP = Path("/sys/module/zswap/parameters/enabled")
LRUS = ("classic", "mglru")
WORKLOAD = TOP / "selftests/programs/workload"
MKFS = {"ext4": ["mkfs.ext4", "-qF", "-O", "^has_journal", "-T", "largefile", "-N", "200000",
                 "-E", "nodiscard,assume_storage_prezeroed=1"],
        "xfs": ["mkfs.xfs", "-qfK", "-d", "size=4g"],
        "btrfs": ["mkfs.btrfs", "-qfK", "-b", "2G"]}
MAP_LOCKED = 0x2000
serial = itertools.count()


class Skip(Exception):
    """This machine cannot run the test. A skip counts as a failure."""


def need(program):
    if not shutil.which(program):
        raise Skip(f"{program} is not installed")


def meminfo(name):
    return pairs(Path("/proc/meminfo").read_text())[f"{name}:"] * K


def kernel_vmstat():
    Path("/proc/sys/vm/stat_refresh").write_text("1")
    return pairs(Path("/proc/vmstat").read_text())


def nodes():
    return sorted(int(path.name[4:]) for path in Path("/sys/devices/system/node").glob("node*"))


def need_two_nodes():
    if len(nodes()) < 2:
        raise Skip("there is one NUMA node")


def cpu_of(node):
    return min(int(path.name[3:])
               for path in Path(f"/sys/devices/system/node/node{node}").glob("cpu[0-9]*"))


def free_on(node):
    text = Path(f"/sys/devices/system/node/node{node}/meminfo").read_text()
    return int(re.search(r"MemFree: +(\d+)", text)[1]) * K


def pid_of(name):
    """Find a kernel thread by its name."""
    for comm in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if comm.read_text() == name + "\n":
                return int(comm.parent.name)
    raise AssertionError(f"there is no thread {name}")


def drop_caches(what=3):
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text(str(what))


def make_room_on_each_node():
    """Drop the page cache if earlier tests have left a node nearly full.

    Tests pin a workload to a CPU to keep its memory on one node, up to 32M of it. If that node is
    full, the kernel silently takes pages from another, whose LRU lists it scans separately.
    """
    if len(nodes()) > 1 and min(map(free_on, nodes())) < 64 * M:
        drop_caches()


def workload(accesses, *sets, cpu=None, seed=1, hold=False):
    """The command line for selftests/programs/workload. Each set is a dict."""
    argv = [str(WORKLOAD), f"-n{accesses}", f"-s{seed}"] + ["-H"] * hold
    argv += [f"-c{cpu}"] * (cpu is not None)
    for one in sets:
        argv += [f"{key}={value}" for key, value in one.items()] + ["+"]
    return argv[:-1]


def with_libraries(programs):
    libraries = set(re.findall(r"(/\S+) \(0x", run("ldd", *programs).stdout))
    return [*programs, "/etc/ld.so.cache", *libraries]


class Cgroup:
    def __init__(self, name):
        self.name = name
        self.path = CGROUPS / name[1:]

    def write(self, file, value):
        (self.path / file).write_text(str(value))

    def usage(self, file="memory.current"):
        return int((self.path / file).read_text())

    def events(self):
        return pairs((self.path / "memory.events").read_text())

    def refresh(self):
        """Flush the kernel's statistics. 7.3 may still hold back a hundred updates on each CPU.

        Tests call this thousands of times, and an emulated CPU is slow at Python's file objects.
        """
        for name in ("cpu.stat", "memory.stat"):
            fd = os.open(f"{self.path}/{name}", os.O_RDONLY)
            os.read(fd, 1)
            os.close(fd)

    def stat(self):
        """Return memory.stat with nothing held back, as cgroup_flush() in tools/ does it."""
        for _ in range(os.cpu_count() + 1):
            mmap.mmap(-1, 32 * PAGE, mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()
        (CGROUPS / "memory.stat").read_text()
        self.refresh()
        return pairs((self.path / "memory.stat").read_text())

    def enter(self, argv):
        return ["sh", "-c", 'echo 0 > "$0" && exec "$@"', self.path / "cgroup.procs", *argv]

    def run(self, argv):
        try:
            return run(*self.enter(argv))
        except AssertionError:
            kills = self.events()["oom_kill"]
            if kills:
                note(f"the OOM killer has ended {kills} process(es) in {self.name}")
            raise

    def work(self, accesses, *sets, **options):
        """Run a workload in the cgroup, and return the nanoseconds that its accesses took."""
        return int(self.run(workload(accesses, *sets, **options)).stdout)

    def reclaim(self, size):
        with contextlib.suppress(BlockingIOError):
            self.write("memory.reclaim", size)

    def lower_high(self, limit):
        """Set memory.high, and wait until the usage is down to it. Each write reclaims anew."""
        def is_down():
            self.write("memory.high", limit)
            self.refresh()
            return self.usage() <= limit

        eventually(is_down, "reclaim to reach the new limit")

    def remove(self):
        if self.path.exists():
            self.write("cgroup.kill", 1)
            eventually(lambda: not pairs((self.path / "cgroup.events").read_text())["populated"],
                       f"{self.name} to empty")
            self.path.rmdir()


class Held:
    """A workload that keeps its memory between rounds."""

    def __init__(self, process):
        self.process = process
        self.wait()

    def start(self, accesses):
        os.write(self.process.stdin.fileno(), b"%d\n" % accesses)

    def wait(self):
        line = self.process.stdout.readline()
        assert line, f"the workload ended with status {self.process.wait()}"
        return int(line)

    def work(self, accesses):
        self.start(accesses)
        return self.wait()

    def work_in_steps(self, accesses, step, action):
        """Call action() after every step accesses, while the workload waits.

        Unlike a timer or a thread, this keeps the same pace however busy the machine is.
        """
        for done in range(0, accesses, step):
            self.work(min(step, accesses - done))
            action()

    def stop(self):
        self.process.kill()
        self.process.wait()


class Box(contextlib.ExitStack):
    """Undoes the changes of one test. Filesystems belong to the top Box, and serve all tests."""

    def __init__(self, parent=None):
        super().__init__()
        self.top = parent or self
        self.mounts = {}
        self.disks = parent.disks if parent else os.environ.get("WSTRACK_TEST_DISKS", "").split()

    def prepare(self):
        if os.geteuid():
            raise SystemExit("the selftests load a module and make cgroups, so they need root")
        if "memory" not in (CGROUPS / "cgroup.controllers").read_text().split():
            raise SystemExit(f"the selftests need the memory controller on cgroup v2 at {CGROUPS}")
        if not module.KO.exists():
            raise SystemExit(f"there is no {module.KO}; run make first")
        if not WORKLOAD.exists():
            run("make", "-C", WORKLOAD.parent)
        self.pin_programs(WORKLOAD, "/bin/sh")
        if not os.path.ismount(module.DEBUGFS):
            run("mount", "-t", "debugfs", "none", module.DEBUGFS)
            self.callback(run, "umount", module.DEBUGFS)
        if "memory" not in (CGROUPS / "cgroup.subtree_control").read_text().split():
            (CGROUPS / "cgroup.subtree_control").write_text("+memory")
            self.callback((CGROUPS / "cgroup.subtree_control").write_text, "-memory")
        if module.loaded():
            self.callback(module.load, *module.parameters())
        else:
            self.callback(module.unload)
        run("insmod", module.KO.parent / "selftests/programs/wstrack_witness.ko")
        self.callback(run, "rmmod", "wstrack_witness")
        return self

    def pin_programs(self, *programs):
        """Lock programs and their libraries in memory, so that only their data can refault."""
        for path in with_libraries(programs):
            with open(path, "rb") as file:
                self.enter_context(mmap.mmap(file.fileno(), 0, mmap.MAP_SHARED | MAP_LOCKED,
                                             mmap.PROT_READ))

    def load(self, *parameters):
        """Load the module afresh. Parameters hold for this test only."""
        if parameters:
            self.callback(module.unload)
        module.load(*parameters)

    def set(self, path, value):
        path = Path(path)
        old = path.read_text()
        self.callback(path.write_text, old.split("[")[-1].split("]")[0])
        path.write_text(str(value))

    def pin(self, cpu):
        """Keep the test, and what it starts from now on, on one CPU."""
        self.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cpu})

    def lru(self, which):
        if LRU_SWITCH.exists():
            self.set(LRU_SWITCH, "y" if which == "mglru" else "n")
        elif which == "mglru":
            raise Skip("the kernel has no MGLRU")

    def cgroup(self, limit=None, parent=None, name=None, swap=0):
        if parent:
            parent.write("cgroup.subtree_control", "+memory")
        name = name or f"wstrack-test-{os.getpid()}-{next(serial)}"
        cgroup = Cgroup(f"{parent.name if parent else ''}/{name}")
        cgroup.path.mkdir()
        self.callback(cgroup.remove)
        cgroup.write("memory.max", limit or "max")
        cgroup.write("memory.swap.max", swap)
        return cgroup

    def directory(self):
        path = Path(tempfile.mkdtemp(prefix="wstrack-test-", dir="/var/tmp"))
        self.callback(shutil.rmtree, path)
        return path

    def disk(self):
        """Return a block device to overwrite: one of $WSTRACK_TEST_DISKS, or a loop device."""
        if self.disks:
            self.callback(self.disks.append, self.disks[-1])
            return self.disks.pop()
        if not os.path.exists("/dev/loop-control"):
            run("modprobe", "loop")
            self.top.callback(run, "rmmod", "loop", check=False)
        image = self.directory() / "disk"
        image.touch()
        os.truncate(image, 4 * G)
        device = run("losetup", "--find", "--show", "--direct-io=on", image).stdout.strip()
        self.callback(run, "losetup", "--detach", device)
        return device

    def mount(self, *argv, point=None):
        point = point or self.directory()
        run("mount", *argv, point)
        self.callback(lambda: os.path.ismount(point) and run("umount", point))
        return point

    def mkfs(self, device, kind):
        need(MKFS[kind][0])
        run(*MKFS[kind], device, *["4g"] * (kind == "ext4"))

    def filesystem(self, kind="ext4"):
        top = self.top
        if kind not in top.mounts:
            device = top.disk()
            top.mkfs(device, kind)
            top.mounts[kind] = top.mount("-t", kind, "-o", "noatime", device)
        return top.mounts[kind]

    def file(self, size, kind="ext4", sparse=False, path=None):
        """Make a file with none of its pages in memory. Reading a sparse one does no I/O."""
        path = path or self.filesystem(kind) / f"file{next(serial)}"
        self.callback(path.unlink, missing_ok=True)
        with open(path, "wb", buffering=0) as file:
            for offset in range(0, 0 if sparse else size, M):
                file.write(b"x" * min(M, size - offset))
            file.truncate(size)
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return path

    def readahead_knob(self, kind):
        device = os.stat(self.filesystem(kind)).st_dev
        return f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/queue/read_ahead_kb"

    def swap(self, backend, size=256 * M, device=None):
        """Swap to a disk, to zram, or to zswap in front of a disk. Returns the device."""
        if ZSWAP.exists():
            self.set(ZSWAP, "Y" if backend == "zswap" else "N")
        elif backend == "zswap":
            raise Skip("the kernel has no zswap")
        device = device or (self.zram(size) if backend == "zram" else self.disk())
        run("mkswap", device, size // K)
        run("swapon", "--priority", 32767, device)
        self.callback(run, "swapoff", device)
        return device

    def zram(self, size):
        control = Path("/sys/class/zram-control")
        if not control.exists():
            run("modprobe", "zram", "num_devices=0")
            self.top.callback(run, "rmmod", "zram")
        number = (control / "hot_add").read_text().strip()
        self.callback((control / "hot_remove").write_text, number)
        Path(f"/sys/block/zram{number}/disksize").write_text(str(size))
        return f"/dev/zram{number}"

    def slow_disk(self, size=4 * G):
        """Its reads and writes take 10 ms, rounded up to ticks.

        It lies in RAM, so that the host adds nothing to that.
        """
        need("dmsetup")
        run("modprobe", "dm-delay")
        ram, env = self.zram(size), {**os.environ, "DM_DISABLE_UDEV": "1"}
        # If all delays are under 50 ms, 6.12 spins through them. So flushes take that long.
        table = f"0 {size // 512} delay {ram} 0 10 {ram} 0 10 {ram} 0 50"
        run("dmsetup", "create", "slow", "--table", table, env=env)
        self.callback(run, "dmsetup", "remove", "--retry", "slow", env=env)
        return "/dev/mapper/slow"

    def spawn(self, argv, **options):
        process = self.enter_context(subprocess.Popen(argv, text=True, **options))
        self.callback(process.kill)
        return process

    def hold(self, cgroup, *sets, **options):
        return Held(self.spawn(cgroup.enter(workload(0, *sets, hold=True, **options)),
                               stdin=subprocess.PIPE, stdout=subprocess.PIPE))

    def hold_data_only(self, cgroup, *sets, **options):
        """Like hold(), but the program's own stack and heap are charged to another cgroup.

        The recorder would count those pages at each poll, so more often in a slower run.
        """
        held = self.hold(self.cgroup(), *sets, **options)
        # The first line of input makes the program allocate its last buffer.
        held.work(0)
        cgroup.write("cgroup.procs", held.process.pid)
        return held

    def ballast(self, cgroup, size):
        """Lock size bytes into the cgroup on each node.

        The kernel frees a cgroup's shadow entries on a node where the cgroup has few pages.
        """
        for node in nodes():
            self.hold(cgroup, dict(size=size, lock=1), cpu=cpu_of(node))
        cgroup.stat()

    @contextlib.contextmanager
    def repeating(self, action, pause):
        """Call action() over and over in a thread, to race with the body.

        How often it runs depends on the machine's load, so no assertion may count on that.
        """
        stop, errors = threading.Event(), []

        def loop():
            try:
                while not stop.wait(pause):
                    action()
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=loop)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
        assert not errors, errors


def pages(size):
    return size // PAGE
