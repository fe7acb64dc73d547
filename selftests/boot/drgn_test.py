#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""scripts/drgn/state.py on a dump of a guest, and with --live inside it too, which takes minutes.

Runs on the host, given a kernel.
"""
import os
import socket
import sys
import tempfile
import threading
from pathlib import Path

from lib import M, TOP, eventually, harness, module, near, run
from lib.box import Box

sys.path.insert(0, str(TOP / "scripts"))
from rig.guest import Guest  # noqa: E402
from rig.kernel import Kernel, script  # noqa: E402

TIMEOUT = 3000


def in_guest(share, *state):
    """Thrash for a while, and then stay idle while the host dumps the memory."""
    with Box() as box:
        box.prepare()
        box.lru("mglru")
        run("modprobe", "qemu_fw_cfg", check=False)
        box.set(box.readahead_knob("ext4"), 0)
        cgroup = box.cgroup(4 * M)
        cgroup.work(10000, dict(file=box.file(8 * M, sparse=True), pattern="zipf"),
                    dict(file=box.file(8 * M, sparse=True), pattern="uniform", by="exec"))
        shadows = module.health()["shadows"]
        Path(share, "facts").write_text(f"{cgroup.name} {shadows}")
        Path(share, "dump now").touch()
        eventually(lambda: Path(share, "dump done").name in os.listdir(share), "the dump")
        if state:
            Path(share, "live").write_text(run(*state).stdout)


def dump_when_asked(share):
    eventually((share / "dump now").exists, "the guest", TIMEOUT)
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.connect(str(share / "qmp"))
        stream = monitor.makefile("rw")
        print('{"execute": "qmp_capabilities"} {"execute": "dump-guest-memory", "id": "dump", '
              f'"arguments": {{"paging": false, "protocol": "file:{share}/core"}}}}',
              file=stream, flush=True)
        next(line for line in stream if '"dump"' in line)
    (share / "dump done").touch()


def check(share, output):
    cgroup, shadows = (share / "facts").read_text().split()
    assert f"store: {shadows} shadows in " in output and output.endswith(", 0 faults\n"), output
    rows = [line.split()[2:] for line in output.splitlines() if line.startswith(cgroup + " ")]
    assert sum(int(kernel) for name, _, kernel in rows if name.startswith("avg_")) > 200, rows
    for name, ours, kernel in rows:
        if "_seq_" in name:
            assert ours == kernel, name
        elif name.startswith("avg_") and int(ours) + int(kernel):
            near(name, int(ours), int(kernel), 0.02, of=max(int(kernel), 50))


def main(name, *options):
    kernel = Kernel.find(name)
    state = [script("drgn-python"), TOP / "scripts/drgn/state.py", kernel.vmlinux(),
             kernel.build() / "wstrack.ko"]
    with tempfile.TemporaryDirectory() as directory:
        share = Path(directory)

        def from_a_dump():
            threading.Thread(target=dump_when_asked, args=[share], daemon=True).start()
            guest = Guest(kernel, memory_mib=3072 if options else 512, timeout=TIMEOUT, share=share,
                          parameters="hook=kprobe", take_turns=True,
                          qemu_args=["-device", "vmcoreinfo", "-qmp",
                                     f"unix:{share}/qmp,server=on,wait=off"])
            assert guest.run([__file__, "--in-guest", directory,
                              *map(str, state if options else [])]) == 0
            check(share, run(*state, "--core", share / "core").stdout)

        def live():
            check(share, (share / "live").read_text())

        def damage_is_found():
            """Clear a slot of a shadow node in the dump, and leave the node's count as it is."""
            address = run(state[0], "-c", FIND_SLOT, share / "core", *state[2:]).stdout
            headers = run("readelf", "--program-headers", "--wide", share / "core").stdout
            offset = next(int(w[1], 16) + int(address) - int(w[3], 16)
                          for w in map(str.split, headers.splitlines()) if w[:1] == ["LOAD"] and
                          0 <= int(address) - int(w[3], 16) < int(w[4], 16))
            (share / "core").chmod(0o600)
            with open(share / "core", "r+b") as core:
                os.pwrite(core.fileno(), bytes(8), offset)
            done = run(*state, "--core", share / "core", check=False)
            assert done.returncode == 1 and "is miscounted" in done.stderr, done

        return harness.run_plain([from_a_dump, damage_is_found, *[live] * bool(options)])


FIND_SLOT = """
import drgn, sys
from drgn.helpers.linux import list_for_each_entry
prog = drgn.Program()
prog.set_core_dump(sys.argv[1])
prog.load_debug_info(sys.argv[2:])
store = prog["wst_live"].store
nodes = (node for lru in range(store.lru_mask + 1) for node in list_for_each_entry(
    "struct wst_node", store.lrus[lru].node[0].lru.list.address_of_(), "lru"))
slot = next(slot for node in nodes if not node.stub for slot in node.slot if slot)
print(slot.address_ - int(prog["page_offset_base"] if "page_offset_base" in prog else
                          0xffff888000000000))
"""

if __name__ == "__main__":
    sys.exit(in_guest(*sys.argv[2:]) if sys.argv[1] == "--in-guest" else main(*sys.argv[1:]))
