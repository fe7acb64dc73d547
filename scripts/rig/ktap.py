# SPDX-License-Identifier: GPL-2.0-only
"""Count the results in KTAP output. Missing results and skips count as failures."""
import re

PLAN = re.compile(r"( *)1\.\.(\d+)")
RESULT = re.compile(r"( *)(not )?ok \d+ ?(.*)")


def judge(text: str, status: int) -> tuple[int, list[str]]:
    """Returns how many tests passed, and each failure with the lines that led up to it."""
    passed, missing, last_depth = 0, 0, 0
    failures: list[str] = []
    context: list[str] = []
    for line in text.splitlines():
        context.append(line)
        if plan := PLAN.fullmatch(line):
            missing += int(plan[2])
        elif result := RESULT.fullmatch(line):
            missing -= 1
            is_suite = len(result[1]) < last_depth
            last_depth = len(result[1])
            if result[2] or "# SKIP" in result[3]:
                if not (is_suite and failures):
                    failures.append("\n".join(context[-60:]))
            elif not is_suite:
                passed += 1
            context = []
    if missing or (not failures and (status or not passed)):
        failures.append("\n".join([*context[-130:],
                                   f"exit status {status}, with {missing} results missing"]))
    return passed, failures
