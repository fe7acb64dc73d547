# SPDX-License-Identifier: GPL-2.0-only
"""A workload under each manager of cgroups, in a guest that scripts/container-root has made.

Each is a shell that takes commands from a pipe, so a test decides when it works and how much.
"""
import contextlib
import itertools
import os
import re
import shutil
from pathlib import Path

from . import HANG_SECONDS, M, TOP, eventually, pairs, run
from .module import TOOL

IMAGE, IMAGE_FILES = "docker.io/library/shell:latest", Path("/srv/image")
CGROUPS = Path("/sys/fs/cgroup")
LIMIT, TABLE = 24 * M, 48 * M
WORKLOAD = TOP / "selftests/programs/workload"
SHELL = ["/bin/sh", "-c", 'while :; do eval "$(cat $0/job)"; echo > $0/done; done']
CONTAINERD = f"""version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{IMAGE}"
disable_apparmor = true
[plugins."io.containerd.grpc.v1.cri".containerd]
default_runtime_name = "systemd"
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes]
systemd = {{ runtime_type = "io.containerd.runc.v2", options = {{ SystemdCgroup = true }} }}
cgroupfs = {{ runtime_type = "io.containerd.runc.v2" }}
"""


def make_image():
    """It has busybox, the workload and the command, with their libraries."""
    for name in ("bin", "proc", "sys", "dev", "data"):
        (IMAGE_FILES / name).mkdir(parents=True)
    for program in ("/bin/busybox", WORKLOAD, TOOL):
        shutil.copy(program, IMAGE_FILES / "bin")
    for library in set(re.findall(r"(/\S+) \(0x", run("ldd", WORKLOAD, TOOL).stdout)):
        run("install", "-D", library, f"{IMAGE_FILES}{library}")
    run(IMAGE_FILES / "bin/busybox", "--install", IMAGE_FILES / "bin")
    run("tar", "-C", IMAGE_FILES, "-cf", "/srv/files.tar", ".")


def start_runtimes():
    """The guest has no network, so Docker gets no bridge."""
    make_image()
    Path("/etc/docker").mkdir(exist_ok=True)
    Path("/etc/docker/daemon.json").write_text('{"bridge": "none", "iptables": false}')
    Path("/etc/containerd/config.toml").write_text(CONTAINERD)
    run("systemctl", "start", "containerd", "docker")
    for program in ("docker", "podman"):
        run(program, "import", '--change=CMD ["sleep", "1d"]', "--change=ENV PATH=/bin",
            "/srv/files.tar", IMAGE)
    run("docker", "save", "--output", "/srv/image.tar", IMAGE)
    for namespace in ("default", "k8s.io"):
        run("ctr", "--namespace", namespace, "images", "import", "/srv/image.tar")


class Workload:
    """Its files are in a directory of the host, which a container has as /data."""
    inside = "/data"
    program = "workload"
    options = []

    def __init__(self, name):
        self.name = self.label = name
        self.seeds = itertools.count(1)
        self.folder = Path("/srv/volumes", name.replace("/", "-"))
        self.folder.mkdir(parents=True)
        for pipe in ("job", "done", "go"):
            os.mkfifo(self.folder / pipe)
        self.begin()

    def begin(self):
        """The table is made anew, or a run would profit from the cache of the one before."""
        (self.folder / "table").unlink(missing_ok=True)
        run("fallocate", "--length", TABLE, self.folder / "table")
        self.start()
        self.do(f"{self.program} -n 1 size=4096 by=store")
        self.cgroup = self.find_cgroup()

    def find_cgroup(self):
        """A process of it holds the table open until it is told to go on."""
        found = []

        def opened():
            for link in Path("/proc").glob("[0-9]*/fd/7"):
                with contextlib.suppress(OSError):
                    if link.samefile(self.folder / "table"):
                        found.append((link.parents[1] / "cgroup").read_text())
            return found

        self.send("job", f"(exec 7< {self.inside}/table; cat {self.inside}/go)")
        eventually(opened, "the shell")
        self.send("go", "")
        self.wait()
        return found[0].strip().split(":", 2)[2]

    def send(self, pipe, text):
        """Through another process, so that a shell that has died is no hang."""
        run("tee", self.folder / pipe, input=text, timeout=HANG_SECONDS)

    def wait(self):
        run("cat", self.folder / "done", timeout=HANG_SECONDS)

    def do(self, command):
        self.send("job", command + " > /dev/null")
        self.wait()

    def work(self, accesses=40000):
        """Returns the refaults of that, by the kernel."""
        before = self.refaults()
        self.do(f"{self.program} -s {next(self.seeds)} -n {accesses} file={self.inside}/table "
                "pattern=uniform by=read")
        return self.refaults() - before

    def write_table(self):
        """Until then its reads are quick, since they wait for no disk."""
        run("dd", "if=/dev/zero", f"of={self.folder}/table", "oflag=direct", "conv=notrunc",
            f"bs={M}", f"count={TABLE // M}")

    def refaults(self):
        (self.directory / "cpu.stat").read_text()
        return pairs((self.directory / "memory.stat").read_text())["workingset_refault_file"]

    @property
    def directory(self):
        return CGROUPS / self.cgroup[1:]

    def run_out_of_memory(self):
        """The shell is the first process, so all ends with it."""
        self.send("job", f"exec {self.program} -n 1 size={8 * LIMIT} fill=1 by=store")
        eventually(lambda: not self.is_running(), "the OOM killer")

    def is_running(self):
        try:
            return bool((self.directory / "cgroup.procs").read_text())
        except OSError:
            return False

    def remove(self):
        self.stop()
        eventually(lambda: not self.directory.exists(), "the cgroup to go")

    def restart(self):
        self.remove()
        self.begin()


class Service(Workload):
    program = WORKLOAD

    def start(self):
        self.inside, self.label = str(self.folder), f"{self.name}.service"
        run("systemd-run", "--collect", "--unit", self.name, f"--property=MemoryMax={LIMIT}",
            *self.options, *(word.replace("$", "$$") for word in SHELL), self.inside)

    def stop(self):
        run("systemctl", "stop", self.name, check=False)


class Docker(Workload):
    command = "docker"

    def start(self):
        run(self.command, "run", "--detach", "--name", self.name, "--network=none", "--memory",
            LIMIT, "--volume", f"{self.folder}:/data", *self.options, IMAGE, *SHELL, "/data")

    def stop(self):
        run(self.command, "kill", self.name, check=False)
        run(self.command, "rm", "--force", self.name)


class Podman(Docker):
    command = "podman"


class Containerd(Workload):
    def start(self):
        run("ctr", "run", "--detach", "--null-io", "--memory-limit", LIMIT, "--mount",
            f"type=bind,src={self.folder},dst=/data,options=rbind:rw", IMAGE, self.name, *SHELL,
            "/data")

    def stop(self):
        run("ctr", "tasks", "delete", "--force", self.name)
        run("ctr", "containers", "delete", self.name)


class Lxc(Workload):
    def start(self):
        config = self.folder / "config"
        config.write_text(f"lxc.rootfs.path = {IMAGE_FILES}\nlxc.net.0.type = empty\n"
                          f"lxc.apparmor.profile = unchanged\nlxc.cgroup2.memory.max = {LIMIT}\n"
                          f"lxc.mount.entry = {self.folder} data none bind 0 0\n")
        run("lxc-start", "--daemon", "--name", self.name, "--rcfile", config, "--", *SHELL, "/data")

    def stop(self):
        run("lxc-stop", "--kill", "--name", self.name, "--rcfile", self.folder / "config",
            check=False)


class PodContainer(Workload):
    def __init__(self, pod, label):
        self.pod, self.attempts = pod, 0
        super().__init__(label)

    def start(self):
        self.id = self.pod.start(self.name.split("/")[-1], self.attempts, IMAGE, [*SHELL, "/data"],
                                 {self.folder: "/data"}, LIMIT)
        self.attempts += 1

    def stop(self):
        self.pod.remove_container(self.id)


MANAGERS = dict(systemd=Service, podman=Podman, docker=Docker, containerd=Containerd, lxc=Lxc)
