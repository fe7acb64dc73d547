# SPDX-License-Identifier: GPL-2.0-only
"""Hold the product to the names that users rely on, which data/interface.txt lists."""
import textwrap

from . import TOP

LIST = TOP / "selftests/data/interface.txt"


def listed():
    """Returns {section: [name, ...]}."""
    sections = {}
    for line in LIST.read_text().splitlines():
        if line.startswith("["):
            names = sections.setdefault(line.strip("[]"), [])
        elif line and not line.startswith("#"):
            names += line.split()
    return sections


def json_keys(value, path=""):
    """The path of every key, such as findings[].kind."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {key: f"{path}.{key}".lstrip(".") for key in value}
    return set(paths.values()).union(*(json_keys(value[key], paths[key]) for key in value))


def check(kind, found):
    """Compare {title: names} with the sections named "KIND TITLE", or "KIND" for no title.

    A name that is not listed fails as well, so that the list guards it from the day it is added.
    Give a list rather than a set if the order is part of the promise.
    """
    found = {f"{kind} {title}".strip(): names for title, names in found.items()}
    promised = {section: names for section, names in listed().items()
                if f"{section} ".startswith(f"{kind} ")}
    problems = []
    for section in sorted({*found, *promised}):
        now, then = found.get(section, []), promised.get(section, [])
        if lost := [name for name in then if name not in now]:
            problems.append(f"[{section}] has lost {' '.join(lost)}; released names must stay")
        elif isinstance(now, list) and now[:len(then)] != then:
            problems.append(f"[{section}] has changed its order; new names go at the end")
        if new := [name for name in (now if isinstance(now, list) else sorted(now))
                   if name not in then]:
            problems += [f"add to {LIST.name}:", f"[{section}]",
                         *textwrap.wrap(" ".join(new), 100, break_on_hyphens=False)]
    assert not problems, "\n".join(["", *problems])
