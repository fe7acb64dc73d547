# SPDX-License-Identifier: GPL-2.0-only

CFLAGS ?= -O2 -g

workload: workload.c
	$(CC) -std=gnu11 -D_GNU_SOURCE -Wall -Wextra $(CFLAGS) -o $@ $< -lm

.PHONY: run_tests clean
run_tests: workload
	./run.py

clean:
	rm -f workload
