// SPDX-License-Identifier: GPL-2.0-only
/*
 * Works on COUNT one-page files in DIRECTORY, and prints the nanoseconds taken:
 *
 *   manyfiles make DIRECTORY COUNT          they are holes, which need no device
 *   manyfiles read DIRECTORY COUNT FILE...  reads each, and between them the FILEs in turn
 *   manyfiles churn DIRECTORY COUNT         creates, writes and deletes each
 *
 * Then it prints how many reads of each FILE missed the cache, going by mincore().
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define MAX_HEAVY	16
#define PAGE		4096

static char page[PAGE];
static int heavy[MAX_HEAVY], nr_heavy;
static char *maps[MAX_HEAVY];
static long misses[MAX_HEAVY];

/* Each file skips more of its turns than the one before, so their refault counts differ. */
static void read_heavy(long turn)
{
	static off_t offset[MAX_HEAVY];
	int which = turn % nr_heavy;
	unsigned char resident;

	if (turn / nr_heavy % (nr_heavy + 10) < which)
		return;
	if (offset[which] >= lseek(heavy[which], 0, SEEK_END))
		offset[which] = 0;
	if (mincore(maps[which] + offset[which], PAGE, &resident) ||
	    pread(heavy[which], page, PAGE, offset[which]) != PAGE)
		err(1, "heavy file %d", which);
	misses[which] += !(resident & 1);
	offset[which] += PAGE;
}

static void work_on(const char *what, long number)
{
	int makes = strcmp(what, "read"), fd;
	char name[32];

	snprintf(name, sizeof(name), "small%ld", number);
	fd = open(name, makes ? O_WRONLY | O_CREAT : O_RDONLY, 0600);
	if (fd < 0 || (!makes ? read(fd, page, PAGE) != PAGE :
		       !strcmp(what, "make") ? ftruncate(fd, PAGE) :
		       write(fd, page, PAGE) != PAGE || unlink(name)))
		err(1, "%s", name);
	close(fd);
	if (nr_heavy)
		read_heavy(number);
}

int main(int argc, char **argv)
{
	struct timespec start, end;

	if (argc < 4 || argc > 4 + MAX_HEAVY || chdir(argv[2]))
		errx(2, "usage: manyfiles make|read|churn DIRECTORY COUNT [FILE...]");
	for (; nr_heavy < argc - 4; nr_heavy++) {
		heavy[nr_heavy] = open(argv[4 + nr_heavy], O_RDONLY);
		if (heavy[nr_heavy] < 0 || posix_fadvise(heavy[nr_heavy], 0, 0, POSIX_FADV_RANDOM))
			err(1, "%s", argv[4 + nr_heavy]);
		maps[nr_heavy] = mmap(NULL, lseek(heavy[nr_heavy], 0, SEEK_END), PROT_READ,
				      MAP_SHARED, heavy[nr_heavy], 0);
	}
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (long number = 0; number < atol(argv[3]); number++)
		work_on(argv[1], number);
	clock_gettime(CLOCK_MONOTONIC, &end);
	printf("%lld\n", (end.tv_sec - start.tv_sec) * 1000000000LL + end.tv_nsec - start.tv_nsec);
	for (int which = 0; which < nr_heavy; which++)
		printf("%ld\n", misses[which]);
	return 0;
}
