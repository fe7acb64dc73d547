# SPDX-License-Identifier: GPL-2.0-only
"""Find a guest kernel's parts, and build the module for it.

As a program, it prints the KDIR of each kernel that is named. With --build, it builds the
module for each of them too.
"""
import argparse
import lzma
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from . import TOP, RigError

FETCHED = ("6.1", "6.12", "7.2", "7.3", "6.1-arm64", "6.12-arm64", "7.3-arm64", "6.12-rt",
           "debug", "64k-arm64")
IMAGES = ("arch/x86/boot/bzImage", "arch/arm64/boot/Image")


def script(name: str, *args: str) -> Path:
    """Run one of our scripts that prints a path."""
    done = subprocess.run([TOP / "scripts" / name, *args], stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise RigError(f"scripts/{name} {' '.join(args)} failed")
    return Path(done.stdout.strip())


@dataclass
class Kernel:
    name: str
    image: Path
    kdir: Path
    modules: Optional[Path]

    @staticmethod
    def find(name: str) -> "Kernel":
        """Take a name in FETCHED, a /boot/vmlinuz-RELEASE, a build tree or a cache entry's path."""
        path = script("kernel", name) if name in FETCHED else Path(name).absolute()
        if path.is_file() and path.name.startswith("vmlinuz-"):
            modules = path.parents[1] / "lib/modules" / path.name.removeprefix("vmlinuz-")
            kernel = Kernel(name, path, modules / "build", modules)
        elif (path / "vmlinuz").exists():
            kernel = Kernel(name, path / "vmlinuz", path / "build",
                            next(path.glob("lib/modules/*"), None))
        elif built := [path / image for image in IMAGES if (path / image).exists()]:
            kernel = Kernel(name, built[0], path, None)
        else:
            raise RigError(f"{name} is no kernel: give one of {', '.join(FETCHED)}, "
                           "a /boot/vmlinuz-RELEASE or a kernel build directory")
        if not (kernel.kdir / "Makefile").exists():
            raise RigError(f"{kernel.kdir} lacks the headers for {name}")
        return kernel

    @property
    def machine(self) -> str:
        """As uname and QEMU call it."""
        return "aarch64" if "\nCONFIG_ARM64=y" in (self.kdir / ".config").read_text() else "x86_64"

    def build(self) -> Path:
        """Returns the directory that holds wstrack.ko."""
        return script("build", str(self.kdir))

    def vmlinux(self) -> Path:
        """Find a vmlinux with DWARF. The one among a distribution's headers has only BTF."""
        if not self.modules:
            return self.kdir / "vmlinux"
        if self.name in FETCHED:
            return script("kernel", f"{self.name}-symbols") / "vmlinux"
        return Path("/usr/lib/debug/boot") / self.image.name.replace("vmlinuz", "vmlinux")

    def drivers(self, names: list[str]) -> dict[str, bytes]:
        """Read the named drivers that are modules, and their dependencies, in load order."""
        if not self.modules:
            return {}
        needs = {}
        for line in (self.modules / "modules.dep").read_text().splitlines():
            files = line.replace(":", " ").split()
            needs[Path(files[0]).name.split(".")[0].replace("-", "_")] = files[::-1]
        wanted = dict.fromkeys(file for name in names for file in needs.get(name, []))
        return {Path(file).name.split(".")[0]: unpack(self.modules / file) for file in wanted}


def unpack(path: Path) -> bytes:
    if path.suffix == ".xz":
        return lzma.decompress(path.read_bytes())
    if path.suffix in (".zst", ".gz"):
        return subprocess.check_output(["zstd", "-dc", path])
    return path.read_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", action="store_true")
    parser.add_argument("names", nargs="*")
    args = parser.parse_args()
    try:
        for kernel in map(Kernel.find, args.names):
            if args.build:
                kernel.build()
            print(kernel.kdir)
    except RigError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
