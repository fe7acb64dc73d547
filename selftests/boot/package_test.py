#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Install as a user would, in a clean Debian root in a guest. Runs on the host.

The guest compiles the module twice, which takes long when it is emulated.
"""
import os
import sys
import tempfile

from lib import TOP, harness, note, run
from lib.box import Box

DEBS = TOP / ".build/deb"
# What dpkg, DKMS and depmod keep for themselves.
NOT_OURS = ("/var/log/", "/var/lib/dpkg/", "/var/cache/", "/var/lib/dkms/mok.", "/tmp/")
THRASH = ("truncate -s 48M /mnt/data && wstrack run --limit 16M -- "
          "cksum /mnt/data /mnt/data /mnt/data 2>&1")


class Root:
    def __init__(self, box, lower):
        work = box.filesystem()
        for name in ("upper", "work", "data"):
            (work / name).mkdir()
        self.upper = work / "upper"
        layers = f"lowerdir={lower},upperdir={work}/upper,workdir={work}/work"
        self.point = box.mount("-t", "overlay", "-o", layers, "root")
        for source, target in (("/proc", "proc"), ("/sys", "sys"), ("/dev", "dev"),
                               (work / "data", "mnt")):
            run("mount", "--rbind", source, self.point / target)
        box.callback(run, "umount", "--lazy", self.point)

    def sh(self, script):
        return run("chroot", self.point, "env", "-i", "PATH=/usr/local/bin:/usr/bin:/usr/sbin",
                   "sh", "-ec", script).stdout

    def use(self):
        report = self.sh(f"modprobe wstrack; {THRASH}; rmmod wstrack")
        note(report)
        assert "shortage" in report and "/mnt/data" in report
        assert not self.sh("find /etc/systemd -name '*wstrack*'"), "the timer is on"

    def check_clean(self, lower):
        left = [name for path in self.upper.rglob("*")
                for name in ["/" + str(path.relative_to(self.upper))]
                if not name.startswith(NOT_OURS) and not os.path.lexists(lower + name) and
                ("wstrack" in name or not path.is_dir())]
        assert not left, left
        assert not self.sh("grep -l wstrack /lib/modules/*/modules.dep || true")


def from_packages(root):
    run("cp", *DEBS.glob("*.deb"), root.point / "tmp")
    root.sh("dpkg --install /tmp/*.deb")
    assert "installed" in root.sh("dkms status wstrack")
    root.use()
    root.sh("dpkg --purge wstrack wstrack-dkms")


def from_a_clone(root):
    run("cp", "-r", os.environ["REPOSITORY"], root.point / "tmp/origin")
    root.sh("cd /tmp; git clone file:///tmp/origin clone; cd clone; make -j2 && make install; "
            "cd ..; rm -r clone")
    root.use()
    root.sh("cd /tmp; git clone file:///tmp/origin clone; make -C clone uninstall")


def in_guest(way, lower):
    with Box() as box:
        root = Root(box, lower)
        globals()[way](root)
        root.check_clean(lower)


def boot(way, *environment):
    lower = run(TOP / "scripts/package/clean-root").stdout.strip()
    print(run(TOP / "scripts/vm", "--kernel", "6.1", "--no-load", "--memory", "2G", "--timeout",
              7200, "--", "env", *environment, __file__, "--in-guest", way, lower).stdout, end="")


def lintian_finds_no_error():
    run("make", "-C", TOP, "deb")
    note(run("lintian", "--fail-on", "error", *DEBS.glob("*.deb")).stdout)


def packages_install_and_purge():
    boot("from_packages")


def clone_installs_and_uninstalls():
    """Of the files as they are now, committed or not."""
    with tempfile.TemporaryDirectory() as repository:
        git = ["git", f"--git-dir={repository}", "-c", "user.name=test", "-c", "user.email="]
        run(*git, "init", "--bare")
        run(*git, f"--work-tree={TOP}", "add", "--all")
        run(*git, f"--work-tree={TOP}", "commit", "--message=test")
        boot("from_a_clone", f"REPOSITORY={repository}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--in-guest"]:
        sys.exit(in_guest(*sys.argv[2:]))
    tests = [lintian_finds_no_error, packages_install_and_purge, clone_installs_and_uninstalls]
    sys.exit(harness.run_plain([test for test in tests
                                if test.__name__.startswith(tuple(sys.argv[1:]) or "")]))
