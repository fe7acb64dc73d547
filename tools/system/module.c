// SPDX-License-Identifier: GPL-2.0-only
/* Read the module's views, and start aging and recording through its parameters. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "system/host.h"
#include "system/module.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"
#include "util/parse.h"

static char *why_not_open(const char *name, const char *path)
{
	if (errno == EACCES)
		return xprintf("only root may read %s; use sudo", path);
	if (errno == EBUSY && !strcmp(name, "events"))
		return xprintf("another recording is under way; wait for its end");
	if (errno == ENOSPC)
		return xprintf("the module has no room for that; load it with a larger max_bytes");
	return xprintf("cannot open %s: %s; see dmesg", path, strerror(errno));
}

/* Open the view @name. On failure return -1, with an allocated sentence in *@error. */
static int view_try_open(const char *name, char **error)
{
	char *debugfs, *path;
	int fd;

	if (access("/sys/module/wstrack", F_OK)) {
		*error = xprintf("the module is not loaded; run insmod wstrack.ko");
		return -1;
	}
	errno = 0;
	debugfs = find_mount("debugfs", NULL, NULL);
	if (!debugfs) {
		check_memory();
		*error = sees_host_files() ?
			 xprintf("debugfs is not mounted; run mount -t debugfs none /sys/kernel/debug") :
			 xprintf("this container has no debugfs; %s", HOW_TO_SHOW_HOST);
		return -1;
	}

	path = xprintf("%s/wstrack/%s", debugfs, name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		*error = why_not_open(name, path);
	free(path);
	free(debugfs);
	return fd;
}

/* Open the view @name, and return its file descriptor. */
int view_open(const char *name)
{
	char *error = NULL;
	int fd = view_try_open(name, &error);

	if (fd < 0)
		die("%s", error);
	return fd;
}

/* Read an open view from its start. The caller frees the text. @name is for the error message. */
char *view_reread(int fd, const char *name)
{
	char *text = lseek(fd, 0, SEEK_SET) ? NULL : read_fd(fd);

	if (!text)
		die("cannot read the %s view: %s", name, strerror(errno));
	return text;
}

/* Return the text of the view @name, or NULL with a sentence in *@error. Free either one. */
char *view_try_read(const char *name, char **error)
{
	int fd = view_try_open(name, error);
	char *text;

	if (fd < 0)
		return NULL;
	text = read_fd(fd);
	if (!text)
		*error = xprintf("cannot read the %s view: %s", name, strerror(errno));
	close(fd);
	return text;
}

/* Return the text of the view @name, which the caller frees. */
char *view_read(const char *name)
{
	char *error = NULL, *text = view_try_read(name, &error);

	if (!text)
		die("%s", error);
	return text;
}

/* End the program unless the module is loaded, and its views are of a format that we can read. */
void module_check(void)
{
	char *health = view_read("health");
	int64_t format;

	if (!find_value(health, "format", &format) || format > VIEW_FORMAT)
		die(MODULE_TOO_NEW);
	free(health);
}

/* Whether aging is on and has made two passes, which it needs to tell used pages from idle. */
bool module_has_ages(void)
{
	char *health = view_read("health");
	int64_t first = 0, last = 0;

	find_value(health, "aging_first_pass", &first);
	find_value(health, "aging_passes", &last);
	free(health);
	return first && last > first;
}

/* Make one full pass of aging, and wait for it. The caller holds the idle view open. */
void module_age(void)
{
	if (write_file("/sys/module/wstrack/parameters/aging_pass", "1"))
		return;
	if (errno == ENOSPC)
		die("aging needs 2 bytes for each page of RAM; load the module with a larger max_bytes");
	die("cannot turn aging on: %s; see dmesg", strerror(errno));
}

/*
 * Let this thread's writes to memory.reclaim evict only pages that have been idle for @idle_ms, and
 * only so many of each type. Aging is on.
 */
void module_spare(int64_t idle_ms, int64_t anon_pages, int64_t file_pages)
{
	char terms[64];

	snprintf(terms, sizeof(terms), "%lld,%lld,%lld", (long long)idle_ms,
		 (long long)anon_pages, (long long)file_pages);
	if (write_file("/sys/module/wstrack/parameters/spare", terms))
		return;
	if (errno == EBUSY)
		die("the module serves at most 64 of wstrack fit; give a parent of several cgroups");
	die("the module cannot make reclaim spare the pages in use: %s; see dmesg",
	    strerror(errno));
}

/*
 * Start recording one page in 1 << @shift of the cgroup whose cgroup_id() is @cgroup, in extents of
 * 1 << @extent pages unless that is negative. Returns the open events file; the recording lasts
 * until that is closed. On failure it returns -1, with an allocated sentence in *@error.
 */
int module_record(int64_t cgroup, int shift, int extent, char **error)
{
	char *request = extent < 0 ? xprintf("%lld,%d", (long long)cgroup, shift) :
			xprintf("%lld,%d,%d", (long long)cgroup, shift, extent);

	if (!write_file("/sys/module/wstrack/parameters/record", request))
		*error = xprintf("cannot start to record: %s; see dmesg", strerror(errno));
	free(request);
	return *error ? -1 : view_try_open("events", error);
}
