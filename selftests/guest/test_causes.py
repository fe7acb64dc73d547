# SPDX-License-Identifier: GPL-2.0-only
"""Three of the cheapest cases in selftests/cases. make test-causes runs them all."""
from cases import all_cases, live
from lib.harness import test


@test(name=("tmpfs", "self-dropped", "nested"))
def known(box, name):
    case = all_cases()[name]
    # These cases are written for a machine with one node.
    box.pin(0)
    # Loading the module afresh takes too long, so it also knows of the other tests' troubles.
    live.run_case(box.top, case._replace(about=case.victim), reload=False)
