# SPDX-License-Identifier: GPL-2.0-only

CFLAGS ?= -O2 -g

PROGRAMS := workload manyfiles

all: $(PROGRAMS)

%: %.c
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -Wextra $(CFLAGS) -o $@ $< -lm

.PHONY: all run_tests clean
run_tests: all
	./run.py

clean:
	rm -f $(PROGRAMS)
