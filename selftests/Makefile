# SPDX-License-Identifier: GPL-2.0-only

CFLAGS ?= -O2 -g

PROGRAMS := $(addprefix programs/,workload manyfiles remap shm.so)

# O=DIR/ builds there.
all: $(addprefix $(O),$(PROGRAMS))

# A guest keeps no file, and would take seconds over this at each start.
bytecode:
	/usr/bin/python3 -m compileall -q .

$(O)%: %.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -Wextra $(CFLAGS) -o $@ $< -lm

$(O)%.so: %.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -Wextra $(CFLAGS) -shared -fPIC -o $@ $<

.PHONY: all bytecode run_tests clean
run_tests: all
	./run.py

clean:
	rm -rf $(PROGRAMS) __pycache__ */__pycache__
