# SPDX-License-Identifier: GPL-2.0-only
"""Counts that are estimates: with sample=N, and when old shadows are thinned out."""
import os

from guest.test_compare import REFAULT, thrash
from lib import K, M, PAGE, module, near, strain
from lib.box import LRUS, pages, workload
from lib.harness import test


@test(lambda lru: lru == "classic", lru=LRUS, loads=True)
def sample_speaks_for_all(box, lru):
    """A loop uses each page equally often, and every run of 16 pages has one sample."""
    box.load("sample=16")
    box.swap("zram")
    cgroup, big, small = box.cgroup(8 * M), box.file(16 * M, sparse=True), box.file(M, sparse=True)
    argv = workload(17 * pages(M) * 3, dict(file=big, weight=16), dict(file=small), cpu=0)
    compared = module.wstrack_json("compare", cgroup.name, "--", *argv)
    refaults = compared["counters"][REFAULT]
    assert compared["estimated"] and compared["sample"] == 16
    near("unexplained", refaults["unexplained"], 0, 0.001, of=refaults["kernel"] or 1)

    files, counts = module.wstrack_json("files", cgroup.name), module.counters(cgroup.name)
    near("evictions", counts["evict_file"], cgroup.stat()["pgsteal"], 0.03)
    near("refaults", files["refault"], cgroup.stat()["pgsteal"] + pages(cgroup.stat()["file"]) -
         pages(17 * M), 0.03)
    assert files["sample"] == 16 and files["refault_seen"] * 16 == files["refault"]
    assert files["refault_error"] == round(1.96 * (15 * files["refault"]) ** 0.5)
    assert files["files"][0]["path"] == str(big)
    assert "estimates from 1 page in 16" in module.wstrack("why", cgroup.name).stdout

    # A truncation takes the shadows of the very pages that it cuts off.
    os.truncate(big, 0)
    os.truncate(big, 16 * M)
    cgroup.work(pages(16 * M), dict(file=big))
    assert module.counters(cgroup.name)["refault_file"] == counts["refault_file"]

    swapper = box.cgroup(4 * M, swap="max")
    swapper.work(3 * pages(8 * M), dict(size=8 * M, fill=1), cpu=0)
    near("swap", module.counters(swapper.name)["evict_anon"], swapper.stat()["pgsteal"], 0.1)
    assert module.counters(swapper.name)["refault_anon"] > pages(8 * M)
    strain.check_books()


@test(lambda lru: lru == "mglru", lru=LRUS, loads=True)
def loop_longer_than_the_cap_is_found(box, lru):
    """The cap has room for a third of its shadows, and the oldest are the next to be needed."""
    box.load(f"max_bytes={768 * K}")
    cgroup, places = box.cgroup(8 * M), 8000
    cgroup.work(3 * places, dict(file=box.file(16 * places * PAGE, sparse=True), stride=16), cpu=0)

    why = module.wstrack_json("why", cgroup.name)
    assert why["findings"] and why["thinned"] > places and why["refault_seen"] < why["refault"]
    near("refaults", why["refault"], 2 * places, 0.15)
    assert "thinned out" in module.wstrack("why", cgroup.name).stdout
    strain.check_books()


@test()
def exact_counts_say_so(box):
    cgroup = box.cgroup(8 * M)
    compared = module.wstrack_json("compare", cgroup.name, "--",
                                   *thrash(box.file(12 * M, sparse=True), 6000))
    why = module.wstrack_json("why", cgroup.name)
    assert not compared["estimated"] and why["sample"] == 1
    assert why["refault_seen"] == why["refault"] > 0 and not why["refault_error"]
    assert "estimates" not in module.wstrack("why", cgroup.name).stdout
