# SPDX-License-Identifier: GPL-2.0-only

CFLAGS ?= -O2 -g

PROGRAMS := $(addprefix programs/,workload manyfiles remap kvm_guest shm.so mishap.so)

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

# QEMU passes its callbacks more than they need.
bench/hook_meter.so: CFLAGS += -Wno-unused-parameter

LIBS := -ljson-c -lncursesw -lsqlite3 -lzstd -lz -lm -pthread
TOOL := $(filter-out %/main.c,$(wildcard ../tools/*/*.c))

# These use the objects that "make tool" has built.
bench/make_week: unit/made_up.c
bench/make_week bench/name_cgroups: %: %.c $(TOOL:.c=.o)
	$(CC) -std=gnu11 -D_GNU_SOURCE -I../tools -I../include -Wall -Wextra $(CFLAGS) -o $@ $^ $(LIBS)

# The unit tests and the fuzzer share one build of tools/ under ASan and UBSan. It is made by
# clang, since libFuzzer needs clang's coverage hooks; the unit tests leave those hooks unused.
SAN := ../.build/sanitized
SAN_CC := clang -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all
SAN_FLAGS := -std=gnu11 -D_GNU_SOURCE -I../tools -I../include -Wall -Wextra -Wshadow -Werror
SAN_HEADERS := $(wildcard ../tools/*/*.h ../include/shared/*.h)
SAN_TOOL := $(patsubst ../%.c,$(SAN)/%.o,$(TOOL))

# Each unit/test_*.c is a program, and the other files in unit/ are linked into all of them.
UNIT_TESTS := $(patsubst %.c,$(SAN)/%,$(wildcard unit/test_*.c))
UNIT_SHARED := $(patsubst %.c,$(SAN)/%.o,$(filter-out unit/test_%,$(wildcard unit/*.c)))
# A test sees the message of die() and goes on, where the command would exit: see unit/unit.c.
CATCH_DEATH := $(foreach name,die die_usage,-Wl,--wrap=$(name),--defsym=__wrap_$(name)=catch_death)

unit-tests: $(UNIT_TESTS) $(SAN)/name_cgroups
fuzzer: $(SAN)/fuzz

$(SAN)/tools/%.o: ../tools/%.c $(SAN_HEADERS) Makefile
	@mkdir -p $(@D)
	$(SAN_CC) $(SAN_FLAGS) -c -o $@ $<

$(SAN)/%.o: %.c $(SAN_HEADERS) $(wildcard unit/*.h) Makefile
	@mkdir -p $(@D)
	$(SAN_CC) $(SAN_FLAGS) -c -o $@ $<

$(UNIT_TESTS): %: %.o $(UNIT_SHARED) $(SAN_TOOL)
	$(SAN_CC) $(CATCH_DEATH) -o $@ $^ -lcmocka $(LIBS)

$(SAN)/name_cgroups: $(SAN)/bench/name_cgroups.o $(SAN_TOOL)
	$(SAN_CC) -o $@ $^ $(LIBS)

$(SAN)/fuzz: $(SAN)/host/fuzz.o $(SAN_TOOL)
	$(SAN_CC) -fsanitize=fuzzer -o $@ $^ $(LIBS)

.PHONY: all bytecode unit-tests fuzzer run_tests clean
run_tests: all
	./run.py

clean:
	rm -rf $(PROGRAMS) bench/make_week bench/name_cgroups bench/*.so $(SAN) __pycache__ */__pycache__
