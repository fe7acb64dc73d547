# SPDX-License-Identifier: GPL-2.0-only

KDIR ?= /lib/modules/$(shell uname -r)/build
# The module works without BTF, so the lack of pahole need not stop the build.
NO_BTF := $(if $(shell command -v pahole),,CONFIG_DEBUG_INFO_BTF_MODULES=)

.PHONY: all module programs lint test test-wide demo bench accuracy clean help

all: module
	$(MAKE) -C tools

module:
	@test -e "$(KDIR)/Makefile" || { echo "No kernel headers in $(KDIR):" \
		"install linux-headers-$$(uname -r), or give KDIR=DIR" >&2; exit 2; }
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" $(NO_BTF) modules

# All that a guest needs but the module.
programs:
	$(MAKE) -C tools
	$(MAKE) -C selftests

lint:
	@scripts/deps test
	@scripts/lint

test:
	@scripts/deps test
	@scripts/test

test-wide:
	@scripts/deps test
	@scripts/test --wide

demo:
	@scripts/deps run
	@scripts/vm --kernel "$(or $(KERNEL),6.12)" -- selftests/demo.py

bench:
	@scripts/deps test
	@scripts/bench

accuracy:
	@scripts/deps test
	@scripts/accuracy

clean:
	$(MAKE) -C tools clean
	$(MAKE) -C selftests clean
	rm -rf .build .compat .mypy_cache
	rm -f *.ko *.o *.mod *.mod.c .*.o .*.cmd Module.symvers modules.order
	rm -f mm/*.o mm/.*.cmd kunit/*.o kunit/.*.cmd
	rm -f selftests/wstrack_*.*o selftests/*.mod selftests/*.mod.c selftests/.*.cmd

help:
	@echo 'make [KDIR=DIR]  wstrack.ko and tools/wstrack'
	@echo 'make demo        thrash a file in a QEMU guest, and show what wstrack sees'
	@echo 'make test        linters, KUnit and selftests, in QEMU guests'
	@echo 'make test-wide   the same, with every combination of workload'
	@echo 'make lint        the linters alone'
	@echo 'make bench       the cost of tracking, in instructions'
	@echo 'make accuracy    predictions of wstrack size against real reruns [TRACES=DIR]'
	@echo 'make clean'
