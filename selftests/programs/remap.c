// SPDX-License-Identifier: GPL-2.0-only
/* Keeps changing its page tables: remap ROUNDS SEED. It fails if its memory changes too. */
#include <err.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE	25
#endif

#define HUGE_BYTES	(2UL << 20)
#define BYTES		(3 * HUGE_BYTES)

static size_t page_size;

/* Reserve twice the size, so that mremap() can move the memory to the second half. */
static char *reserve(void)
{
	char *map = mmap(NULL, 2 * BYTES + HUGE_BYTES, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (map == MAP_FAILED)
		err(1, "mmap");
	return map;
}

static void check(const char *memory, char value)
{
	for (size_t at = 0; at < BYTES; at += page_size)
		if (memory[at] != value)
			errx(1, "the byte at %zu has changed", at);
}

static void one_round(char value)
{
	char *map = reserve(), *memory = map + -(size_t)map % HUGE_BYTES;
	size_t some = random() % (BYTES / page_size) * page_size;
	pid_t child;
	int status;

	madvise(memory, BYTES, MADV_HUGEPAGE);
	for (size_t at = 0; at < BYTES; at += page_size)
		memory[at] = value;
	/* Advice on part of a huge page splits it. */
	madvise(memory + some, page_size, MADV_COLD);
	check(memory, value);
	madvise(memory, BYTES, MADV_COLLAPSE);

	child = fork();
	if (!child) {
		check(memory, value);
		memory[some] = 0;
		_exit(0);
	}
	memory = mremap(memory, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED,
			memory + BYTES + (random() % 2 ? page_size : 0));
	if (memory == MAP_FAILED)
		err(1, "mremap");
	check(memory, value);
	munmap(memory + some, page_size);
	if (child < 0 || waitpid(child, &status, 0) < 0 || status)
		errx(1, "the child failed");
	munmap(map, 2 * BYTES + HUGE_BYTES);
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: remap ROUNDS SEED");
	page_size = sysconf(_SC_PAGESIZE);
	srandom(atoi(argv[2]));
	for (int round = atoi(argv[1]); round > 0; round--)
		one_round((char)(round | 1));
	return 0;
}
