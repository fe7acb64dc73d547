// SPDX-License-Identifier: GPL-2.0-only
/*
 * Touches pages in a known pattern. The arguments describe one or more sets,
 * which take turns by weight:
 *
 *   workload [-s SEED] [-c CPU] [-H] -n ACCESSES SET [+ SET]...
 *
 * A set is a list of KEY=VALUE:
 *
 *   file=PATH       or none, for anonymous memory
 *   files=N         it is cut into PATH.0 and so on, of equal size; for by=read
 *                   and by=readahead
 *   size=BYTES      default: the file's
 *   by=HOW          read, readahead, write, mmap, mmap-readahead, mmap-sequential,
 *                   exec, exec-random, store or huge
 *   pattern=WHICH   loop, uniform or zipf
 *   trace=PATH      or else the pages listed there, as 32-bit numbers
 *   stride=PAGES    use only every so many pages
 *   pages=PAGES     per access
 *   twice=PERCENT   of the accesses are repeated at once
 *   weight=N
 *   hot=BYTES       after the fill, use only so many bytes of pages, a stride apart
 *   fill=N          touch all of it N times before the counted accesses
 *   lock=1          keep a mapped set in memory
 *   sync=BYTES      for by=write: wait for the disk after every so many bytes
 *
 * It prints the nanoseconds that the accesses took. With -H it then reads a
 * number from each line of its input, and makes that many more accesses.
 *
 * With WSTRACK_WANDER=N in its environment, it moves to another CPU after every
 * N accesses, as the scheduler might at any time. A pinned workload stays put.
 */
#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define MAX_SETS	8
#define ZIPF_SKEW	0.9
#define HUGE_BYTES	(2UL << 20)

enum pattern { LOOP, UNIFORM, ZIPF };

struct set {
	const char *file, *by;
	enum pattern pattern;
	size_t size, stride, pages, twice, weight, fill, files, hot, sync;
	size_t places, next, unsynced;
	bool writes, lock;
	int fd, *parts;
	FILE *trace;
	char *map, *buffer;
};

static size_t page_size, wander_every, since_wander;
static uint64_t state = 1;

static uint64_t random64(void)
{
	state = state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (state ^ state >> 29) * 0x9e3779b97f4a7c15ULL >> 11;
}

static bool by(const struct set *set, const char *how)
{
	return !strcmp(set->by, how);
}

static void parse(struct set *set, char *word)
{
	char *value = word, *key = strsep(&value, "=");
	size_t number = value ? strtoull(value, NULL, 10) : 0;

	if (!value)
		errx(2, "%s is not KEY=VALUE", key);
	else if (!strcmp(key, "file"))
		set->file = value;
	else if (!strcmp(key, "trace") && !access(value, R_OK))
		set->trace = fopen(value, "r");
	else if (!strcmp(key, "by"))
		set->by = value;
	else if (!strcmp(key, "pattern") && !strcmp(value, "loop"))
		set->pattern = LOOP;
	else if (!strcmp(key, "pattern") && !strcmp(value, "uniform"))
		set->pattern = UNIFORM;
	else if (!strcmp(key, "pattern") && !strcmp(value, "zipf"))
		set->pattern = ZIPF;
	else if (!strcmp(key, "size"))
		set->size = number;
	else if (!strcmp(key, "files"))
		set->files = number;
	else if (!strcmp(key, "stride"))
		set->stride = number;
	else if (!strcmp(key, "pages"))
		set->pages = number;
	else if (!strcmp(key, "twice"))
		set->twice = number;
	else if (!strcmp(key, "weight"))
		set->weight = number;
	else if (!strcmp(key, "hot"))
		set->hot = number;
	else if (!strcmp(key, "fill"))
		set->fill = number;
	else if (!strcmp(key, "lock"))
		set->lock = number;
	else if (!strcmp(key, "sync"))
		set->sync = number;
	else
		errx(2, "cannot make sense of %s=%s", key, value);
}

static void map(struct set *set)
{
	bool exec = by(set, "exec") || by(set, "exec-random");
	int prot = PROT_READ | (set->writes ? PROT_WRITE : 0) | (exec ? PROT_EXEC : 0);

	if (set->file)
		set->map = mmap(NULL, set->size, prot, MAP_SHARED, set->fd, 0);
	else
		set->map = mmap(NULL, set->size + HUGE_BYTES, prot | PROT_WRITE,
				MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (set->map == MAP_FAILED)
		err(1, "mmap");
	if (!set->file)
		set->map += -(uintptr_t)set->map % HUGE_BYTES;
	if (by(set, "mmap-sequential"))
		madvise(set->map, set->size, MADV_SEQUENTIAL);
	else if (by(set, "mmap") || by(set, "exec-random"))
		madvise(set->map, set->size, MADV_RANDOM);
	madvise(set->map, set->size, by(set, "huge") ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
	if (set->lock && mlock(set->map, set->size))
		err(1, "mlock");
}

/*
 * The kernel throttles a writer by its dirty pages, against a threshold that
 * can exceed a small cgroup's limit. If all of the cgroup's cache is then
 * dirty or under writeback and the disk is late, reclaim gives up and the OOM
 * killer ends the writer. So one that writes more than fits must pace itself.
 */
static void pace_writes(struct set *set, size_t bytes)
{
	set->unsynced += bytes;
	if (!set->sync || set->unsynced < set->sync)
		return;
	if (fdatasync(set->fd))
		err(1, "%s", set->file);
	set->unsynced = 0;
}

static void touch(struct set *set, size_t place, bool write)
{
	size_t offset = place * set->stride * set->pages * page_size;
	ssize_t bytes = set->pages * page_size;

	if (set->files) {
		set->fd = set->parts[offset / (set->size / set->files)];
		offset %= set->size / set->files;
	}
	if (!set->map) {
		if ((write ? pwrite(set->fd, set->buffer, bytes, offset) :
			     pread(set->fd, set->buffer, bytes, offset)) != bytes)
			err(1, "%s", set->file);
		if (write)
			pace_writes(set, bytes);
		return;
	}
	for (char *at = set->map + offset; bytes; at += page_size, bytes -= page_size) {
		if (write)
			*at = (char)(place | 1);
		__atomic_load_n(at, __ATOMIC_RELAXED);
	}
}

static void open_parts(struct set *set)
{
	char path[4096];

	set->parts = calloc(set->files, sizeof(*set->parts));
	for (size_t i = 0; i < set->files; i++) {
		snprintf(path, sizeof(path), "%s.%zu", set->file, i);
		set->fd = open(path, O_RDONLY);
		if (!set->parts || set->fd < 0)
			err(1, "%s", path);
		set->parts[i] = set->fd;
		set->size += lseek(set->fd, 0, SEEK_END);
		if (by(set, "read"))
			posix_fadvise(set->fd, 0, 0, POSIX_FADV_RANDOM);
	}
}

static void fill(struct set *set)
{
	struct set whole = *set;

	if (set->hot) {
		whole.places *= whole.stride;
		whole.stride = 1;
		set->places = set->hot / page_size / set->pages;
	}
	for (size_t done = 0; done < set->fill * whole.places; done++)
		touch(&whole, done % whole.places, set->writes || !set->file);
}

static void prepare(struct set *set)
{
	set->by = set->by ?: set->file ? "read" : "store";
	set->stride = set->stride ?: 1;
	set->pages = set->pages ?: 1;
	set->weight = set->weight ?: 1;
	set->writes = by(set, "write") || by(set, "store") || (by(set, "huge") && !set->file);
	if (set->files) {
		open_parts(set);
	} else if (set->file) {
		set->fd = open(set->file, set->writes ? O_RDWR | O_CREAT : O_RDONLY, 0600);
		if (set->fd < 0)
			err(1, "%s", set->file);
		set->size = set->size ?: (size_t)lseek(set->fd, 0, SEEK_END);
	}
	set->places = set->size / page_size / set->stride / set->pages;
	if (!set->places)
		errx(2, "a set is empty");

	if (by(set, "read"))
		posix_fadvise(set->fd, 0, 0, POSIX_FADV_RANDOM);
	else if (by(set, "mmap") || by(set, "mmap-readahead") || by(set, "mmap-sequential") ||
		 by(set, "exec") || by(set, "exec-random") || by(set, "store") || by(set, "huge"))
		map(set);
	else if (!by(set, "readahead") && !by(set, "write"))
		errx(2, "cannot make sense of by=%s", set->by);
	set->buffer = malloc(set->pages * page_size);
	if (!set->buffer)
		err(1, "malloc");
	memset(set->buffer, 'w', set->pages * page_size);

	fill(set);
}

static size_t pick(struct set *set)
{
	uint32_t page;
	double rank;

	if (set->trace && fread(&page, sizeof(page), 1, set->trace) != 1)
		errx(1, "the trace has ended");
	if (set->trace)
		return page;
	if (set->pattern == LOOP)
		return set->next++ % set->places;
	if (set->pattern == UNIFORM)
		return random64() % set->places;

	/* Invert the CDF of a continuous Zipf law. A large prime then scatters the ranks. */
	rank = pow(1 + random64() * 0x1p-53 * (pow(set->places + 1, 1 - ZIPF_SKEW) - 1),
		   1 / (1 - ZIPF_SKEW));
	return ((size_t)rank - 1) * 2654435761ULL % set->places;
}

static long long nanoseconds(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void pin(int cpu)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	CPU_SET(cpu, &cpus);
	if (sched_setaffinity(0, sizeof(cpus), &cpus))
		err(1, "CPU %d", cpu);
}

/* Move to the next CPU that is allowed, and leave the choice to the scheduler again. */
static void wander(void)
{
	int cpu = sched_getcpu();
	cpu_set_t allowed;

	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		err(1, "sched_getaffinity");
	do
		cpu = (cpu + 1) % CPU_SETSIZE;
	while (!CPU_ISSET(cpu, &allowed));
	pin(cpu);
	if (sched_setaffinity(0, sizeof(allowed), &allowed))
		err(1, "sched_setaffinity");
}

static void run(struct set *sets, int nr_sets, size_t accesses)
{
	long long start = nanoseconds();

	for (int turn = 0; accesses; turn = (turn + 1) % nr_sets) {
		struct set *set = &sets[turn];

		for (size_t i = 0; i < set->weight && accesses; i++, accesses--) {
			size_t place = pick(set);

			if (wander_every && ++since_wander == wander_every) {
				since_wander = 0;
				wander();
			}
			touch(set, place, set->writes);
			/* Repeat the previous page: the kernel ignores a reread of the last one. */
			if (set->twice && place && random64() % 100 < set->twice)
				touch(set, place - 1, set->writes);
		}
	}
	printf("%lld\n", nanoseconds() - start);
	fflush(stdout);
}

int main(int argc, char **argv)
{
	static struct set sets[MAX_SETS];
	int option, nr_sets = 1;
	size_t accesses = 0;
	bool hold = false;
	char line[32];

	page_size = sysconf(_SC_PAGESIZE);
	wander_every = strtoull(getenv("WSTRACK_WANDER") ?: "0", NULL, 10);
	while ((option = getopt(argc, argv, "s:c:n:H")) != -1) {
		if (option == 's')
			state = strtoull(optarg, NULL, 10);
		else if (option == 'c')
			pin(atoi(optarg));
		else if (option == 'n')
			accesses = strtoull(optarg, NULL, 10);
		else if (option == 'H')
			hold = true;
		else
			return 2;
	}
	for (; optind < argc; optind++) {
		if (strcmp(argv[optind], "+"))
			parse(&sets[nr_sets - 1], argv[optind]);
		else if (++nr_sets > MAX_SETS)
			errx(2, "too many sets");
	}
	for (int i = 0; i < nr_sets; i++)
		prepare(&sets[i]);

	run(sets, nr_sets, accesses);
	while (hold && fgets(line, sizeof(line), stdin))
		run(sets, nr_sets, strtoull(line, NULL, 10));
	return 0;
}
