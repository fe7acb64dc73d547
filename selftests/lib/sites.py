# SPDX-License-Identifier: GPL-2.0-only
"""The calls in the module's machine code that can fail for lack of memory."""
import contextlib
import errno
import re
from pathlib import Path
from typing import NamedTuple

from . import module, run

RETURN_NULL = re.compile(r"[kv][mz]alloc|(cache|pcpu|pool|shrinker|buffer|table|ledger)_alloc|"
                         r"lruvec_alloc|kstrdup|kmem_cache_create")
RETURN_ERROR = re.compile(r"mempool_init|list_lru_init|xa_insert|kthread_create|filp_open|seq_open|"
                          r"debugfs_create|ftrace_set_filter|probe_register|"
                          r"^register_(kprobe|ftrace|shrinker)")


class Site(NamedTuple):
    function: str
    offset: int
    length: int
    callee: str

    def __str__(self):
        return f"{self.callee} in {self.function}+{self.offset:#x}"


def find(ko):
    sites = []
    listing = run("objdump", "--disassemble", "--reloc", "--wide", ko).stdout
    functions = re.findall(r"^(\w+) <(\S+)>:\n((?:.+\n)+)", listing, re.M)
    for start, function, body in functions:
        for address, code, operation, callee in re.findall(
                r"^ *(\w+):\t([\w ]+)\t(\w+) .*R_\w+_(?:PLT32|CALL26|JUMP26)\t(\w+)", body, re.M):
            if not RETURN_NULL.search(callee) and not RETURN_ERROR.search(callee):
                assert "alloc" not in callee, f"how does {callee} fail?"
                continue
            assert operation in ("call", "bl"), f"{function} ends by jumping to {callee}"
            assert [name for _, name, _ in functions].count(function) == 1, function
            sites.append(Site(function, int(address, 16) - int(start, 16),
                              len(code.replace(" ", "")) // 2, callee))
    return sites


@contextlib.contextmanager
def refusing(site):
    """Yields a function that tells whether the site has been reached."""
    run("insmod", module.KO.parent / "selftests/programs/wstrack_refuser.ko",
        f"function=wstrack:{site.function}", f"offset={site.offset}", f"length={site.length}",
        f"result={0 if RETURN_NULL.search(site.callee) else -errno.ENOMEM}")
    try:
        yield lambda: Path("/sys/module/wstrack_refuser/parameters/reached").read_text() == "Y\n"
    finally:
        run("rmmod", "wstrack_refuser")
