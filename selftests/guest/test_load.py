# SPDX-License-Identifier: GPL-2.0-only
"""Loading, failing to load, and the form of the views."""
import os
import re
import stat
from pathlib import Path

from lib import M, btf, module, run
from lib.harness import test


def refused(*parameters, ko=module.KO):
    """Assert that a load fails and leaves nothing behind. Returns the kernel's messages."""
    module.unload()
    hooks = module.DEBUGFS / "tracing/enabled_functions", module.DEBUGFS / "kprobes/list"
    before = [path.read_text() for path in hooks]
    with module.messages() as messages:
        assert run("insmod", ko, *parameters, check=False).returncode
    assert not module.loaded() and not module.VIEWS.exists()
    assert [path.read_text() for path in hooks] == before
    assert "wstrack" not in Path("/proc/slabinfo").read_text()
    return "".join(messages)


@test(loads=True)
def bad_parameters(box):
    for parameter, message in {
        "hook=magic": "hook=magic is none of", "max_bytes=1": "max_bytes=1 is out of range",
        "max_bytes=900T": "out of range", "max_bytes=lots": "is not a size",
        "max_bytes=-5": "is not a size", "max_bytes=16E": "is not a size",
        "aging_interval_ms=5": "must be a number from 100", "aging=maybe": "must be 0 or 1",
        "aging_cpu_percent=101": "from 1 to 100", "aging_pass=1": "needs aging=1",
        "reach=0": "reach=0 is out of range", "reach=17": "reach=17 is out of range",
        "sample=0": "not a power of two", "sample=12": "not a power of two",
        "sample=512": "from 1 to 256",
    }.items():
        assert message in refused(parameter), parameter


@test(hook=("ftrace", "kprobe"), loads=True)
def missing_function(box, hook):
    """The last hook fails, after all the others were attached."""
    broken = box.directory() / "wstrack.ko"
    broken.write_bytes(module.KO.read_bytes().replace(b"workingset_eviction\0",
                                                      b"workingset_vanished\0"))
    if btf.PATH.exists():
        assert "workingset_vanished: the kernel's BTF does not list it" in refused(ko=broken)
        run("mount", "--bind", "/dev/null", btf.PATH)
        box.callback(run, "umount", btf.PATH)
    messages = refused(f"hook={hook}", ko=broken)
    assert f"cannot hook workingset_vanished by {hook}: " in messages
    assert ("no such symbol" if hook == "kprobe" else "available_filter_functions") in messages


@test(loads=True)
def back_end_is_switched_off(box):
    module.unload()
    box.set("/proc/sys/kernel/ftrace_enabled", 0)
    assert "ftrace: it is switched off" in refused("hook=ftrace")


@test(loads=True)
def back_end_is_switched_off_later(box):
    box.load()
    assert module.health()["hook"] == "ftrace" and module.health()["hooks_live"]
    box.set("/proc/sys/kernel/ftrace_enabled", 0)
    assert not module.health()["hooks_live"]
    Path("/proc/sys/kernel/ftrace_enabled").write_text("1")
    assert module.health()["hooks_live"] and module.health()["hook_outages"] == 1


@test()
def views_are_for_root_alone(box):
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in module.VIEWS.iterdir()}
    assert {"vmstat", "lruvecs", "distance", "health"} <= modes.keys()
    assert set(modes.values()) == {0o400}
    assert {"format", "bytes", "shadows", "dropped", "missed"} <= module.health().keys()


@test()
def views_show_no_address(box):
    box.cgroup(6 * M).work(6000, dict(file=box.file(12 * M, sparse=True)))
    for view in module.VIEWS.iterdir():
        # A kernel address has 16 hexadecimal digits, or 20 decimal ones.
        assert not re.search(r"[0-9a-f]{15}", view.read_text()), view


@test()
def unknown_rule_is_called_a_guess(box):
    assert "guess" not in module.wstrack("compare", "--", "true").stdout
    later = box.directory() / "health"
    later.write_text((module.VIEWS / "health").read_text().replace("rule_known 1", "rule_known 0"))
    run("mount", "--bind", later, module.VIEWS / "health")
    box.callback(run, "umount", module.VIEWS / "health")
    assert "is a guess" in module.wstrack("compare", "--", "true").stdout
    assert module.wstrack_json("compare", "--", "true")["rule_known"] is False


@test()
def names_stay_text(box):
    cgroup = box.cgroup(6 * M, name=os.fsdecode(b"wstrack a\\b\t\x1b[31m\"<i>\xff\xc3\xa9"))
    cgroup.work(6000, dict(file=box.file(12 * M, sparse=True)))
    for view in ("lruvecs", "distance", "compare"):
        assert all(32 <= byte < 127 or byte == 10 for byte in (module.VIEWS / view).read_bytes())
        assert module.table(view, cgroup.name)
    shown = module.wstrack("compare", cgroup.name, "--", "true").stdout
    assert shown.startswith('/wstrack a\\b\\x09\\x1b[31m"<i>\\xffé over')
    assert module.wstrack_json("compare", cgroup.name, "--", "true")["cgroup"] == \
        '/wstrack a\\b\t\x1b[31m"<i>\\xffé'


def complains(expected, *argv, prefix=(), **options):
    done = run(*prefix, module.TOOL, *argv, check=False, **options)
    assert done.returncode and not done.stdout and done.stderr.count("\n") == 1, done
    assert expected in done.stderr, done.stderr


@test(loads=True)
def command_names_the_cure(box):
    module.load_if_absent()
    complains("no cgroup /no/such", "compare", "/no/such")
    complains("is not a time", "compare", "--over", "soon")
    complains("no option --bogus", "compare", "--bogus")
    complains("no subcommand", "bogus")
    bare = box.cgroup().path / "bare"
    bare.mkdir()
    box.callback(bare.rmdir)
    complains("no memory controller", "compare", bare)
    complains("use sudo", "compare", prefix=["setpriv", "--reuid=65534", "--inh-caps=-all"])
    complains("mount -t debugfs", "compare",
              prefix=["unshare", "-m", "sh", "-c", 'umount -l /sys/kernel/debug && "$@"', "sh"])
    module.unload()
    complains("insmod", "compare")
