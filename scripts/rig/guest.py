# SPDX-License-Identifier: GPL-2.0-only
"""Boot a guest, run one command in it, and judge the run.

The guest sees this machine's files read-only, under an overlay that ends with
it. Or it boots a disk image with systemd, and sees only the tree and the kernel's
files. The command's output leaves on the second serial port and its exit status in
a shared directory, so neither can get lost among the kernel's messages.
"""
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Optional

from . import TOP, RigError
from .kernel import Kernel, script

DRIVERS = ["virtio_pci", "virtio_blk", "9pnet_virtio", "9p", "overlay"]
ROOT_DRIVERS = ["crc32c_generic", "ext4"]
# QEMU's options, the kernel's, and the port for the command's output.
MACHINES = {
    # Routing interrupts by ACPI takes minutes under KASAN.
    "x86_64": ("-serial chardev:out", "console=ttyS0 no_timer_check pci=noacpi", "ttyS1"),
    "aarch64": ("-M virt -cpu cortex-a72 -device pci-serial,chardev=out", "console=ttyAMA0",
                "ttyS0"),
}
DISKS = 4
DISK_BYTES = 64 << 30
TROUBLE = re.compile(r"WARNING:|BUG[: ]|Oops|Kernel panic|INFO: (task|rcu|trying)|UBSAN:|"
                     r"rcu_\w+ (self-)?detected|unreferenced object")


class GuestFailed(Exception):
    """The guest left no exit status, or its kernel logged a warning or worse."""


@dataclass
class Guest:
    kernel: Kernel
    memory_mib: int = 512
    cpus: int = 2
    nodes: int = 1
    timeout: Optional[float] = 600
    icount: bool = False
    take_turns: bool = False
    # Load selftests/bench/hook_meter.so into QEMU. That needs icount, share and "nokaslr".
    meter: bool = False
    # None leaves the module unloaded.
    parameters: Optional[str] = ""
    append: str = ""
    share: Optional[Path] = None
    console: Optional[Path] = None
    # An ext4 image of a system with systemd. The guest's changes to it end with the guest.
    root: Optional[Path] = None
    qemu_args: list[str] = field(default_factory=list)

    def run(self, command: list[str], output: Optional[IO[bytes]] = None) -> int:
        """Returns the command's exit status. No command means a shell."""
        self.check()
        with tempfile.TemporaryDirectory(prefix="wstrack-vm-") as name:
            work = Path(name)
            (work / "control").mkdir()
            (work / "control/job").write_text(self.job(command))
            layers = self.layers()
            self.make_initramfs(work, layers)
            stdin = subprocess.DEVNULL if command else None
            return self.judge(work, boot(self.qemu(work, layers), work / "control/started",
                                         self.timeout, stdin, output))

    def check(self) -> None:
        for tool in ("busybox", "cpio"):
            if not shutil.which(tool):
                raise RigError(f"{tool} is missing: run scripts/deps")
        if self.meter and self.kernel.machine != "x86_64":
            raise RigError("the meter knows only the instructions of x86-64")
        if self.root and self.is_foreign():
            raise RigError("a disk image needs a kernel for this machine's architecture")
        if self.cpus < self.nodes:
            raise RigError("each NUMA node needs a CPU")
        if self.memory_mib < 128 * self.nodes:
            raise RigError("a guest needs at least 128M for each NUMA node")

    def is_foreign(self) -> bool:
        return self.kernel.machine != os.uname().machine

    def layers(self) -> list[Path]:
        """For an arm64 guest, the directories of arm64 programs to lay over the host's files."""
        if not self.is_foreign():
            return []
        if self.kernel.machine != "aarch64":
            raise RigError(f"{self.kernel.name} is for x86-64, and so must this machine be")
        return [Path(line) for line in str(script("cross")).splitlines()]

    def job(self, command: list[str]) -> str:
        """Settings for scripts/rig/stage2."""
        settings = {
            "WSTRACK_TOP": TOP,
            "WSTRACK_KO": self.kernel.build() / "wstrack.ko",
            "modules": self.kernel.modules or "",
            "load": "" if self.parameters is None else "1",
            "parameters": self.parameters or "",
            "port": MACHINES[self.kernel.machine][2],
            "share": self.share or "",
            "directory": Path.cwd(),
            "TERM": os.environ.get("TERM", "dumb"),
        }
        lines = [f"{key}={shlex.quote(str(value))}" for key, value in settings.items()]
        return "\n".join(lines + [shlex.join(["set", "--", *command]), ""])

    def make_initramfs(self, work: Path, layers: list[Path]) -> None:
        root = work / "root"
        (root / "drivers").mkdir(parents=True)
        busybox = f"{layers[-1]}/bin/busybox" if layers else shutil.which("busybox")
        shutil.copy(str(busybox), root / "busybox")
        for number in range(len(layers)):
            (root / f"layers/layer{number}").mkdir(parents=True)
        shutil.copy(TOP / "scripts/rig/init", root / "init")
        drivers = DRIVERS + ROOT_DRIVERS * bool(self.root)
        for order, (name, data) in enumerate(self.kernel.drivers(drivers).items()):
            (root / f"drivers/{order:02}-{name}.ko").write_bytes(data)
        names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
        subprocess.run(["cpio", "--quiet", "-o", "-H", "newc", "-R", "0:0", "-O", work / "initrd"],
                       input=names.encode(), cwd=root, check=True)

    def qemu(self, work: Path, layers: list[Path]) -> list[str]:
        per_node = self.memory_mib // self.nodes
        options, append, _ = MACHINES[self.kernel.machine]
        args = [str(script("qemu", self.kernel.machine)), "-nodefaults", "-display", "none",
                "-nic", "none", "-no-reboot", "-m", str(per_node * self.nodes), "-smp",
                f"{self.cpus},sockets={self.cpus}",
                "-kernel", str(self.kernel.image), "-initrd", str(work / "initrd"), "-append",
                f"{append} loglevel=5 panic=-1 panic_on_warn=1 oops=panic {self.append}",
                "-serial", f"file:{work / 'console'}", "-chardev", "stdio,id=out,signal=off",
                *options.split()]
        tcg = "tcg,thread=single" if self.take_turns else "tcg"
        if self.icount:
            args += ["-accel", "tcg", "-icount", "shift=0,sleep=off"]
        elif has_kvm() and not self.is_foreign():
            args += ["-accel", "kvm", "-accel", tcg]
        elif self.take_turns:
            args += ["-accel", tcg]
        if self.meter and self.share:
            plugin = TOP / "selftests/bench/hook_meter.so"
            args += ["-plugin", f"{escape(plugin)},dir={escape(self.share)}"]
        for node in range(self.nodes if self.nodes > 1 else 0):
            cpus = "".join(f",cpus={cpu}" for cpu in range(node, self.cpus, self.nodes))
            args += ["-object", f"memory-backend-ram,id=ram{node},size={per_node}M",
                     "-numa", f"node,memdev=ram{node}{cpus}"]
        shares = {"host": "/,readonly=on", "control": escape(work / "control")}
        for number, layer in enumerate(layers):
            shares[f"layer{number}"] = f"{escape(layer)},readonly=on"
        if self.share:
            shares["share"] = escape(self.share)
        for tag, path in shares.items():
            args += ["-virtfs", f"local,mount_tag={tag},security_model=none,multidevs=remap,"
                     f"path={path}"]
        for number in range(DISKS):
            with open(work / f"disk{number}", "wb") as disk:
                disk.truncate(DISK_BYTES)
            args += ["-drive", "if=virtio,format=raw,cache=unsafe,discard=unmap,"
                     f"file={escape(work)}/disk{number}"]
        if self.root:
            args += ["-drive", f"if=virtio,format=raw,snapshot=on,file={escape(self.root)}"]
        return args + self.qemu_args

    def judge(self, work: Path, problem: str) -> int:
        log = work / "console"
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        if self.console:
            self.console.write_text("\n".join(lines) + "\n")
        first = next((n for n, line in enumerate(lines) if TROUBLE.search(line)), None)
        if first is not None:
            raise GuestFailed("\n".join(["the kernel complained:", *lines[first:first + 120]]))
        status = work / "control/status"
        reported = status.read_text().strip() if status.exists() else ""
        if problem or not reported.isdigit():
            raise GuestFailed("\n".join([problem or reported or "the guest gave no exit status",
                                         *lines[-20:]]))
        return int(reported)


def boot(qemu: list[str], started: Path, timeout: Optional[float], stdin: Optional[int] = None,
         stdout: Optional[IO[bytes]] = None) -> str:
    """Run QEMU, and return what went wrong with it, or an empty string.

    On a busy host QEMU can fail an assertion of its own while the kernel boots, or the kernel can
    get the speed of its clock wrong. No test has started by then, so these two failures, and no
    others, are tried again.
    """
    for last in (False, True):
        try:
            status = subprocess.run(qemu, stdin=stdin, stdout=stdout, timeout=timeout).returncode
        except subprocess.TimeoutExpired:
            return f"timed out after {timeout:g} s"
        mishap = ("QEMU aborted" if status == -signal.SIGABRT else
                  "the clock went wrong" if started.with_name("wrong-clock").exists() else "")
        if last or not mishap or started.exists():
            break
        print(f"vm: {mishap} while the kernel booted; booting again", file=sys.stderr)
    return f"QEMU exited with status {status}" if status else ""


def has_kvm() -> bool:
    """A /dev/kvm without VMX or SVM is a paravirtual one, on which the guest kernels hang."""
    return (os.environ.get("WSTRACK_KVM") != "0" and os.access("/dev/kvm", os.R_OK | os.W_OK) and
            bool(re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text())))


def escape(path: Path) -> str:
    return str(path).replace(",", ",,")
