// SPDX-License-Identifier: GPL-2.0-only
/*
 * Take idle pages from a cgroup. A write to memory.reclaim leaves no setting behind, so there is
 * nothing to undo if we are killed.
 */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/module.h"
#include "system/reclaim.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"

/* Some pages that may go will turn out to be dirty or in use, and a search for more is in vain. */
#define ASKED_SHARE	(7.0 / 8)

/* Set @name to @cgroup and then to each ancestor below the root. The caller frees it afterwards. */
#define for_each_level(name, cgroup) \
	for ((name) = xcopy(cgroup); *(name); *strrchr(name, '/') = '\0')

/* Refuse a cgroup that cannot be fitted. */
void reclaim_check(const char *cgroup)
{
	char *demotion = read_file("/sys/kernel/mm/numa/demotion_enabled");
	bool demotes = demotion && *demotion == 't';

	free(demotion);
	if (demotes)
		die("fit would move pages in use to a slower tier, as /sys/kernel/mm/numa/demotion_enabled is on");
	if (cgroup_is_v1())
		die("fit needs memory.reclaim, which only cgroup v2 has; wstrack idle advises a limit");
	if (cgroup && !cgroup[1])
		die_usage("fit takes a cgroup below the root; wstrack idle lists those with idle memory");
}

static int open_locked(const char *level, int how, const char *cgroup)
{
	char *path = cgroup_file(level, "memory.reclaim");
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	/* In a container, an ancestor may be out of reach. */
	if (fd < 0 && how == LOCK_EX)
		die("cannot open %s: %s", path, strerror(errno));
	if (fd >= 0 && flock(fd, how | LOCK_NB))
		die("another wstrack fit is at work on %s%s; stop that one first", level,
		    strcmp(level, cgroup) ? "" : ", or on a cgroup inside it");
	free(path);
	return fd;
}

/*
 * Open the memory.reclaim of @cgroup, and keep every other wstrack fit away from its pages. The
 * shared locks on its ancestors stay until the program ends.
 */
int reclaim_open(const char *cgroup)
{
	char *level;

	for_each_level(level, cgroup)
		if (strcmp(level, cgroup))
			open_locked(level, LOCK_SH, cgroup);
	free(level);
	return open_locked(cgroup, LOCK_EX, cgroup);
}

static void interrupt(int number UNUSED)
{
}

/*
 * Write @request, and stop after about @seconds. If the kernel finds less than it is asked for, it
 * tries 17 times, unless a signal comes. Nothing can end one try, which may go through all of the
 * cgroup's pages several times. Returns 0 or errno.
 */
static int write_for(int fd, const char *request, double seconds)
{
	struct timespec time = timespec_of(seconds);
	struct itimerval timer;
	sigset_t alarm;
	int error;

	sigemptyset(&alarm);
	sigaddset(&alarm, SIGALRM);
	/* It repeats, in case it first fires before the write has begun. */
	TIMESPEC_TO_TIMEVAL(&timer.it_value, &time);
	timer.it_interval = timer.it_value;
	sigaction(SIGALRM, &(struct sigaction) { .sa_handler = interrupt }, NULL);
	sigprocmask(SIG_UNBLOCK, &alarm, NULL);
	setitimer(ITIMER_REAL, &timer, NULL);
	error = write(fd, request, strlen(request)) < 0 ? errno : 0;
	setitimer(ITIMER_REAL, &(struct itimerval) {}, NULL);
	return error;
}

/*
 * Evict up to @bytes of @type that have been idle for @idle_ms, in about @seconds at most. @fd is
 * from reclaim_open(). Getting less is no failure; the module counts what was evicted.
 */
void reclaim_idle(int fd, enum wst_type type, int64_t idle_ms, double bytes, double seconds)
{
	int64_t pages = whole_bytes(bytes) / getpagesize();
	char request[64];
	int error;

	module_spare(idle_ms, type == WST_ANON ? pages : 0, type == WST_FILE ? pages : 0);
	/* The swappiness only saves the time to scan the other type. Linux 6.11 added it. */
	snprintf(request, sizeof(request), "%.0f swappiness=%d", ASKED_SHARE * bytes,
		 type == WST_ANON ? 200 : 0);
	error = write_for(fd, request, seconds);
	if (error == EINVAL) {
		*strchr(request, ' ') = '\0';
		error = write_for(fd, request, seconds);
	}
	/* ENODEV says that the cgroup has been removed, which the next sample shows. */
	if (error && error != EAGAIN && error != EINTR && error != ENODEV)
		die("cannot write to memory.reclaim: %s", strerror(error));
}

/* Read a file that holds a size or "max", which is infinite. A missing file counts as @absent. */
static double setting(const char *cgroup, const char *file, double absent)
{
	char *text = cgroup_read(cgroup, file);
	double bytes = !text ? absent : *text == 'm' ? INFINITY : strtod(text, NULL);

	free(text);
	return bytes;
}

/*
 * How much can be taken from @cgroup before it or an ancestor is down to its memory.min or
 * memory.low. The kernel heeds neither of these in a write to memory.reclaim.
 */
double unprotected_bytes(const char *cgroup)
{
	double room = INFINITY;
	char *level;

	for_each_level(level, cgroup) {
		double floor = fmax(setting(level, "memory.min", 0),
				    setting(level, "memory.low", 0));

		if (floor > 0)
			room = fmin(room, setting(level, "memory.current", 0) - floor);
	}
	free(level);
	return fmax(room - WST_FLOOR_MARGIN * (double)getpagesize(), 0);
}

/* Whether pages are swapped to compressed memory first: to zswap, or to nothing but zram. */
bool swap_is_in_ram(void)
{
	char *zswap = read_file("/sys/module/zswap/parameters/enabled");
	char *devices = read_file("/proc/swaps");
	bool only_zram = devices, in_ram;

	/* The first line is a header. */
	for (char *end = devices; end && (end = strchr(end, '\n')) && end[1]; end++)
		only_zram &= !strncmp(end + 1, "/dev/zram", strlen("/dev/zram"));
	in_ram = only_zram || (zswap && *zswap == 'Y');
	free(devices);
	free(zswap);
	return in_ram;
}

/*
 * How much @cgroup can swap out before the machine's swap, or a limit on its own, is filled to the
 * share @fill. Returns NAN if it may not swap at all.
 */
double swap_room(const char *cgroup, double fill)
{
	char *swappiness = read_file("/proc/sys/vm/swappiness"), *level;
	bool may_swap = !swappiness || *swappiness != '0';
	struct sysinfo machine = {};
	double room;

	free(swappiness);
	sysinfo(&machine);
	room = (double)machine.freeswap - (1 - fill) * (double)machine.totalswap;
	room *= machine.mem_unit;
	for_each_level(level, cgroup) {
		double limit = fmin(setting(level, "memory.swap.max", INFINITY),
				    setting(level, "memory.swap.high", INFINITY));

		may_swap = may_swap && limit > 0;
		if (isfinite(limit))
			room = fmin(room, fill * limit - setting(level, "memory.swap.current", 0));
	}
	free(level);
	return may_swap && machine.totalswap ? fmax(room, 0) : NAN;
}
