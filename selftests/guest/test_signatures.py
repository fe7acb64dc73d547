# SPDX-License-Identifier: GPL-2.0-only
"""A function whose arguments have moved is never hooked. The tests show the module altered BTF."""
import functools
import re

from lib import TOP, btf, module, note, run
from lib.box import Skip
from lib.harness import test

NAMES = list(dict.fromkeys(
    "__traceiter_" * bool(tracepoint) + name for tracepoint, name in
    re.findall(r'{ WST_FN_\w+, (WST_TRACEPOINT_PREFIX )?"(\w+)"',
               (TOP / "mm/compat/forms.c").read_text())))
# Of each of these groups, the module hooks the first that the kernel has.
ALTERNATIVES = [("__mod_lruvec_state", "mod_lruvec_state"),
                ("clear_shadow_from_swap_cache", "__swap_cache_clear_shadow", "zswap_invalidate",
                 "swap_range_free"),
                ("lru_note_cost", "lru_note_cost_unlock_irq", "__traceiter_mm_vmscan_write_folio"),
                ("ptep_test_and_clear_young", "get_pfn_folio")]
OPTIONAL = ("folio_inc_gen", "evict_folios", "pmdp_test_and_clear_young", "get_pfn_folio",
            "shadow_lru_isolate", "invalidate_mapping_pagevec", "mapping_try_invalidate",
            "remove_mapping", "folio_wait_bit_common", "wake_page_function", "end_swap_bio_read",
            *(f"__traceiter_mm_vmscan_{name}" for name in
              ("direct_reclaim_begin", "direct_reclaim_end", "memcg_reclaim_end")))
# These are hooked only for one of the USES.
BY_USE = {
    "compare": ("workingset_refault", "__mod_lruvec_state", "mod_lruvec_state"),
    "idle": ("folio_migrate_flags", "folio_referenced_one", "folio_mark_accessed", "get_pfn_folio",
             "ptep_test_and_clear_young", "pmdp_test_and_clear_young"),
    "events": ("handle_mm_fault", "unmap_page_range", "__zap_vma_range", "folio_add_lru",
               "__traceiter_mm_filemap_delete_from_page_cache"),
    "extents": ("filemap_read",),
    "fit": ("folio_referenced", "__traceiter_mm_page_free"),
}
USES = {"compare": ["compare", "--", "true"], "idle": ["idle", "--over", "1s"],
        "events": ["record", "-o", "/dev/null", "--over", "1s"],
        "extents": ["record", "-o", "/dev/null", "--over", "1s", "--extent", "1M"],
        "fit": ["fit", "--", "true"]}


@functools.cache
def real():
    if not btf.PATH.exists():
        raise Skip("the kernel has no BTF")
    return btf.Btf(btf.PATH.read_bytes())


def hooked():
    names = [name for name in NAMES if real().find(name)]
    for group in ALTERNATIVES:
        for unused in [name for name in group if name in names][1:]:
            names.remove(unused)
    if not real().find("bdev_read_page"):
        names = [name for name in names if name != "end_swap_bio_read"]
    assert len(names) >= 27, names
    return names


def moved(name):
    """The function's arguments, each one place further on, behind a file pointer."""
    return real().arguments("fput") + real().arguments(name)


def load_with(box, data, *parameters, ko=module.KO):
    """Try to load the module while the kernel's BTF seems to be data. Returns the messages."""
    module.unload()
    box.callback(module.unload)
    fake = box.directory() / "vmlinux"
    fake.write_bytes(data)
    run("mount", "--bind", fake, btf.PATH)
    try:
        with module.messages() as messages:
            run("insmod", ko, *parameters, check=False)
    finally:
        run("umount", btf.PATH)
        fake.unlink()
    return "".join(messages)


def changed(messages):
    return set(re.findall(r"(\w+) has changed: it takes \(", messages))


def check_refusal(box, name):
    messages = load_with(box, real().altered({name: moved(name)}))
    assert changed(messages) == {name} and "(file *file, " in messages, messages
    use = next((use for use, names in BY_USE.items() if name in names), None)
    assert module.loaded() == bool(use or name in OPTIONAL), messages
    if use:
        with module.messages() as later:
            failed = module.wstrack(*USES[use], check=False).returncode
        messages = "".join(later)
        assert bool(failed) == (name not in OPTIONAL), messages
    elif name in OPTIONAL:
        assert module.health()["hooks_absent"] == 1
    assert re.search(f"cannot hook {name.removeprefix('__traceiter_')}.*: its arguments",
                     messages), messages


@test(loads=True)
def every_function_is_checked(box):
    messages = load_with(box, real().altered({name: moved(name) for name in hooked()}))
    assert not module.loaded() and changed(messages) == set(hooked()), messages


@test(loads=True)
def needed_later_or_optional(box):
    check_refusal(box, "workingset_refault")
    check_refusal(box, "evict_folios")


@test(usual=False, loads=True)
def each_function_alone(box):
    for name in hooked():
        check_refusal(box, name)
    note(f"{len(hooked())} functions")


@test(loads=True)
def fit_needs_the_end_of_reclaim(box):
    """That hook is optional for timing, but without it a spared folio would keep a reference."""
    check_refusal(box, "__traceiter_mm_vmscan_memcg_reclaim_end")
    module.refused("cannot make reclaim spare", *USES["fit"])


@test(loads=True)
def arguments_of_one_type_change_places(box):
    mapping, start, end = real().arguments("truncate_inode_pages_range")
    messages = load_with(box, real().altered({"truncate_inode_pages_range": [mapping, end, start]}))
    assert not module.loaded() and changed(messages) == {"truncate_inode_pages_range"}, messages


@test(loads=True)
def name_is_picked_by_btf(box):
    """Whatever the release says, as in RHEL 10. This kernel lacks the name, so attaching fails."""
    old, new = next(pair for pair in [("swap_read_folio", "swap_readpage"),
                                      ("swap_readpage", "swap_read_folio")] if real().find(pair[0]))
    if new == "swap_read_folio":
        arguments = real().arguments("workingset_activation")
    else:
        arguments = real().arguments("set_page_dirty_lock") + real().arguments("folio_end_read")[1:]
    messages = load_with(box, real().altered({old: arguments}, {old: new}), "hook=kprobe")
    assert f"cannot hook {new} by kprobe: this kernel has no such symbol" in messages, messages


@test(loads=True)
def unread_release_without_btf_needs_force(box):
    """The module is made to believe that the last release whose source was read is 6.0."""
    last = re.search(r'WST_LAST_READ\s+"(.*)"', (TOP / "mm/compat/internal.h").read_text())[1]
    older = box.directory() / "wstrack.ko"
    older.write_bytes(module.KO.read_bytes().replace(last.encode() + b"\0", b"6.0\0"))
    assert "force=1" in load_with(box, b"", ko=older) and not module.loaded()
    load_with(box, b"", "force=1", ko=older)
    assert module.health()["hooks_checked"] == 0
    load_with(box, real().altered({}), ko=older)
    assert module.health()["hooks_checked"] == 1
