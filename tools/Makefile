# SPDX-License-Identifier: GPL-2.0-only

CFLAGS ?= -O2 -g
FLAGS := -std=gnu11 -D_GNU_SOURCE -I$(CURDIR) -I$(CURDIR)/../include -Wall -Wextra -Wshadow \
	 -Wformat=2 -Wmissing-prototypes
LIBS := -ljson-c -lncursesw -lsqlite3 -lzstd -lz -lm -pthread
SOURCES := $(wildcard */*.c)

# O=DIR/ builds there.
$(O)wstrack: $(SOURCES:%.c=$(O)%.o)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(O)%.o: %.c $(wildcard */*.h ../include/shared/*.h)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

.PHONY: flags clean
flags:
	@echo $(FLAGS)

clean:
	rm -f wstrack */*.o
