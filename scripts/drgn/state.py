#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0-only
"""Print wstrack's lruvecs beside the kernel's, and check the shadow store's invariants.

It needs the debug information of the kernel and of wstrack.ko. On a live kernel
nothing is locked, so a check can fail by chance unless reclaim is quiet.
"""
import argparse
import os
import sys
from collections import Counter
from typing import Any, Iterator

import drgn
from drgn.helpers.linux import (cgroup_path, css_for_each_descendant_pre, for_each_possible_cpu,
                                hlist_for_each_entry, list_for_each_entry, per_cpu_ptr,
                                rbtree_inorder_for_each_entry)

# drgn's objects take their attributes from the debug information, so mypy cannot check them.
Object = Any
TYPES = ("anon", "file")


def our_lruvecs(tracker: Object) -> Iterator[Object]:
    tree = tracker.tree
    array = drgn.Object(tree.prog_, f"unsigned long [{int(tree.nr_ids)}]", address=int(tree.by_id))
    for entry in array.value_():
        if entry and not entry & 1:
            yield drgn.Object(tree.prog_, "struct wst_lruvec *", entry)


def side_by_side(ours: Object, kernel: Object) -> Iterator[tuple[str, int, int]]:
    prog = ours.prog_
    yield ("nonresident_age", int(ours.nonresident_age.counter) - int(ours.initial_age),
           int(kernel.nonresident_age.counter))
    cost = int(ours.cost.counter)
    for index, name in enumerate(TYPES):
        theirs = kernel.cost[index].count if hasattr(kernel, "cost") else \
            kernel.member_(f"{name}_cost")
        yield f"{name}_cost", cost >> 32 * index & 0xffffffff, int(theirs)
    if not ours.gens.mglru:
        return
    for index, name in enumerate(TYPES):
        window, lrugen = ours.gens.window[index], kernel.lrugen
        yield f"min_seq_{name}", int(window.min_seq), int(lrugen.min_seq[index])
        yield f"max_seq_{name}", int(window.max_seq), int(lrugen.max_seq)
        history = drgn.cast("struct wst_gen_history *",
                            ours.part[int(prog["WST_PART_HISTORY"]) + index])
        for tier in range(len(lrugen.avg_total[index])):
            for what in ("refaulted", "total"):
                yield (f"avg_{what}_{name}_{tier}",
                       int(history.average[tier].member_(what)) if history else 0,
                       int(lrugen.member_(f"avg_{what}")[index][tier]))


def print_lruvecs(prog: Object) -> None:
    memcgs = {int(css.serial_nr): drgn.container_of(css, "struct mem_cgroup", "css")
              for css in css_for_each_descendant_pre(prog["wst_root_memcg"].css.address_of_())}
    print("cgroup node value wstrack kernel")
    for ours in our_lruvecs(prog["wst_live"]):
        memcg = memcgs.get(int(ours.serial))
        if memcg is None:
            continue
        path = "".join(chr(byte) if 32 < byte < 127 and byte != 92 else f"\\{byte:03o}"
                       for byte in cgroup_path(memcg.css.cgroup))
        for row in side_by_side(ours, memcg.nodeinfo[int(ours.nid)].lruvec):
            print(path, int(ours.nid), *row)


def files(store: Object) -> Iterator[Object]:
    """Yield the store's files: those in its table, and unhashed ones that wait for the sweep."""
    prog = store.prog_
    heads = drgn.Object(prog, f"unsigned long [{1 << 64 - int(store.file_shift)}]",
                        address=int(store.files))
    for first in heads.value_():
        link = drgn.Object(prog, "struct hlist_bl_node *", first & ~1)
        while link:
            yield drgn.container_of(link, "struct wst_file", "hash")
            link = link.next.read_()
    link = store.sweep_list.first.read_()
    while link:
        file = drgn.container_of(link, "struct wst_file", "sweep")
        if not file.hash.pprev:
            yield file
        link = link.next.read_()


def listed_nodes(store: Object) -> Counter[int]:
    lists = (store.lrus[lru].node[nid].lru.list.address_of_()
             for lru in range(int(store.lru_mask) + 1)
             for nid in range(int(store.prog_["nr_node_ids"])))
    return Counter(int(node) for head in lists
                   for node in list_for_each_entry("struct wst_node", head, "lru"))


def check_store(prog: Object) -> list[str]:
    """Check the shadow store's invariants, and return a message for each that is broken."""
    tracker = prog["wst_live"]
    store, wrong, shadows = tracker.store, [], 0
    nodes: Counter[int] = Counter()
    for file in files(store):
        chunks, own = [], {0}
        for node in rbtree_inorder_for_each_entry("struct wst_node", file.nodes.address_of_(),
                                                  "rb"):
            used = int(bool(node.slot[0])) if node.stub else sum(map(bool, node.slot.value_()))
            if not used or used != int(node.count) or int(node.file) != int(file):
                wrong.append(f"inode {int(file.ino)}: node {int(node.chunk)} is miscounted")
            chunks.append(int(node.chunk))
            own.add(int(node))
            nodes[int(node)] += 1
            shadows += used
        for spare in hlist_for_each_entry("struct wst_node", file.spares.address_of_(), "spare"):
            if spare.count or any(spare.slot.value_()):
                wrong.append(f"inode {int(file.ino)}: a spare node is not empty")
            nodes[int(spare)] += 1
        if len(chunks) != int(file.nr_nodes):
            wrong.append(f"inode {int(file.ino)}: its nodes are miscounted")
        if chunks != sorted(set(chunks)) or not (chunks or file.forget_end or file.nr_spares):
            wrong.append(f"inode {int(file.ino)}: its tree is empty or out of order")
        if not set(file.cursor.value_()) <= own:
            wrong.append(f"inode {int(file.ino)}: a cursor dangles")

    def stat(name: str) -> int:
        return sum(int(per_cpu_ptr(store.stats, cpu).nr[int(prog[name])])
                   for cpu in for_each_possible_cpu(prog))

    counted = stat("WST_STORED") - stat("WST_TAKEN") - stat("WST_FORGOTTEN") - stat("WST_TRIMMED")
    if counted != shadows:
        wrong.append(f"{shadows} shadows are held, but {counted} are counted")
    if nodes != listed_nodes(store):
        wrong.append("the nodes of the files are not those on the list_lrus")
    if not (len(nodes) * int(store.stub_pool.bytes) <= int(tracker.budget.bytes.counter)
            <= int(tracker.budget.max_bytes)):
        wrong.append("the bytes charged are fewer than the nodes hold, or over the cap")
    print(f"store: {shadows} shadows in {len(nodes)} nodes, {len(wrong)} faults")
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-c", "--core", help="a crash dump; default: the running kernel")
    parser.add_argument("symbols", nargs="+", help="vmlinux and wstrack.ko, with debug information")
    args = parser.parse_args()

    prog = drgn.Program()
    try:
        if args.core:
            prog.set_core_dump(args.core)
        else:
            prog.set_kernel()
        prog.load_debug_info([os.path.abspath(path) for path in args.symbols])
        print_lruvecs(prog)
        wrong = check_store(prog)
    except KeyError as error:
        wrong = [f"no symbol {error}: is wstrack loaded, and are both files given?"]
    except (OSError, ValueError, drgn.MissingDebugInfoError, drgn.FaultError) as error:
        wrong = [str(error)]
    for line in wrong:
        print(f"{parser.prog}: {line}", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
