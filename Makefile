# SPDX-License-Identifier: GPL-2.0-only

KDIR ?= /lib/modules/$(shell uname -r)/build
# The module works without BTF, so the lack of pahole need not stop the build.
NO_BTF := $(if $(shell command -v pahole),,CONFIG_DEBUG_INFO_BTF_MODULES=)

# A kernel that clang built takes only modules that clang builds.
CLANG := $(if $(shell grep -sx CONFIG_CC_IS_CLANG=y "$(KDIR)/.config"),CC=clang \
	$(if $(shell grep -sx CONFIG_LD_IS_LLD=y "$(KDIR)/.config"),LLVM=1))

.PHONY: all module tool programs lint check test test-wide test-all stress fuzz demo bench
.PHONY: accuracy bench-fit test-alerts test-causes test-containers clean help

all: module tool

tool:
	$(MAKE) -C tools

module:
	@test -e "$(KDIR)/Makefile" || { echo "No kernel headers in $(KDIR):" \
		"install linux-headers-$$(uname -r), or give KDIR=DIR" >&2; exit 2; }
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" $(NO_BTF) $(CLANG) modules

# All that a guest needs but the module.
programs:
	$(MAKE) -C tools
	$(MAKE) -C selftests all bytecode

lint:
	@scripts/deps test
	@scripts/lint

check:
	@scripts/deps check
	@scripts/check

test:
	@scripts/deps test
	@scripts/test

test-wide:
	@scripts/deps test
	@scripts/test --wide

test-all:
	@scripts/deps all
	@selftests/boot/causes_test.py; causes=$$?; scripts/matrix && exit $$causes

test-containers:
	@scripts/deps containers
	@selftests/boot/containers_test.py --kernel "$(or $(KERNEL),6.12)" $(if $(SAVE),--save) $(TESTS)

test-causes:
	@scripts/deps causes
	@selftests/boot/causes_test.py --kernel "$(or $(KERNEL),6.12)" $(if $(SAVE),--save) \
		$(if $(ANSWERS),--answers "$(ANSWERS)") $(if $(JOBS),--jobs "$(JOBS)") $(CASES)

test-alerts:
	@scripts/deps test
	@selftests/boot/alerts_test.py "$(or $(KERNEL),6.12)"

stress:
	@scripts/deps stress
	@scripts/stress --seed "$(or $(SEED),1)"

fuzz:
	@scripts/deps check
	@selftests/host/fuzz_test.py "$(or $(RUNS),200000)" "$(or $(SEED),1)"

demo:
	@scripts/deps run
	@scripts/vm --kernel "$(or $(KERNEL),6.12)" -- selftests/guest/demo.py

bench:
	@scripts/deps test
	@scripts/bench

accuracy:
	@scripts/deps accuracy
	@scripts/accuracy

bench-fit:
	@scripts/deps accuracy
	@scripts/bench-fit

include scripts/package/install.mk

clean:
	$(MAKE) -C tools clean
	$(MAKE) -C selftests clean
	rm -rf .build .compat .mypy_cache
	rm -f *.ko *.o *.mod *.mod.c .*.o .*.cmd Module.symvers modules.order
	rm -f mm/*.o mm/.*.cmd mm/*/*.o mm/*/.*.cmd kunit/*.o kunit/.*.cmd
	rm -f selftests/programs/wstrack_*.*o selftests/programs/*.mod*
	rm -f selftests/programs/.*.cmd

help:
	@echo 'make [KDIR=DIR]  wstrack.ko and tools/wstrack'
	@echo 'make install     the same, and the manual [DESTDIR=DIR] [PREFIX=/usr/local]'
	@echo 'make install-dkms install-tool'
	@echo '                 or let DKMS build the module for each kernel'
	@echo 'make uninstall   undo either'
	@echo 'make deb         wstrack and wstrack-dkms, in .build/deb'
	@echo 'make demo        thrash a file in a QEMU guest, and show what wstrack sees'
	@echo 'make check       unit tests and the other tests that need no guest'
	@echo 'make test        the same, linters, and KUnit and selftests in QEMU guests'
	@echo 'make test-wide   the same, with every combination of workload'
	@echo 'make test-all    parity on every kernel and architecture, the packages, and the next two'
	@echo 'make test-causes wstrack why on troubles with a known cause, and on healthy work'
	@echo '                 [CASES=NAMES] [KERNEL=6.1] [JOBS=N] [ANSWERS=DIR] [SAVE=1]'
	@echo 'make test-containers  names and advice under systemd, Podman, Docker, containerd, LXC'
	@echo '                 [TESTS=NAMES] [KERNEL=6.1] [SAVE=1]'
	@echo 'make test-alerts the alert rules on a real Prometheus, through an incident'
	@echo 'make stress      try to hurt a guest with the debug kernel [SEED=N]'
	@echo 'make fuzz        the parsers of the command, under ASan [RUNS=N] [SEED=N]'
	@echo 'make lint        the linters alone'
	@echo 'make bench       the cost of tracking, in instructions'
	@echo 'make accuracy    size, replay and idle against real reruns; keeps what it has measured'
	@echo '                 [PARTS=NAMES] [WORKLOADS=NAMES] [RESULTS=DIR] [FINAL=1] [TRACES=DIR]'
	@echo 'make bench-fit   wstrack fit against Senpai, DAMON_RECLAIM and fixed limits; likewise'
	@echo '                 [PARTS=NAMES] [WORKLOADS=NAMES] [RESULTS=DIR]'
	@echo 'make clean'
