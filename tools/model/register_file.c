// SPDX-License-Identifier: GPL-2.0-only
/*
 * The file of the register. It ends with the boot, as the module's memory does. It is only a cache:
 * if it cannot be read or written, removed containers lose their names, and a warning says so.
 */
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "model/register.h"
#include "system/host.h"
#include "util/file.h"
#include "util/text_stream.h"

#define FILE_NAME	"containers"
#define NEW_NAME	FILE_NAME ".new"
#define MAX_BYTES	(64 << 20)
/* The register keeps so many containers that have been removed. */
#define MAX_REMOVED	1000

/* Add the file's containers to @known. What this process has read itself is newer. */
static void add_file(struct containers *known, int directory)
{
	char *text = read_below(directory, "/" FILE_NAME, MAX_BYTES);
	struct containers saved = {}, others = {};
	struct table table;

	if (!text)
		return;
	for (table_open(&table, text); table_next(&table);)
		containers_read_row(&saved, &table);
	for (size_t i = 0; !table.error[0] && i < saved.nr; i++) {
		const struct container *one = &saved.all[i];

		if (is_named(one) && !container_find(known, one->cgroup, strlen(one->cgroup)))
			containers_append(&others, one);
	}
	containers_add(known, &others);
	containers_free(&others);
	containers_free(&saved);
	free(text);
}

void register_load(struct containers *known, const char *directory)
{
	int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0)
		return;
	add_file(known, fd);
	close(fd);
}

static int newest_first(const void *a, const void *b)
{
	return order(((const struct container *)b)->named_ms,
		     ((const struct container *)a)->named_ms);
}

static void drop_oldest_removed(struct containers *known, bool (*exists)(const char *cgroup))
{
	size_t kept = 0, removed = 0;

	if (known->nr <= MAX_REMOVED)
		return;
	qsort(known->all, known->nr, sizeof(*known->all), newest_first);
	for (size_t i = 0; i < known->nr; i++) {
		if (exists(known->all[i].cgroup) || removed++ < MAX_REMOVED)
			known->all[kept++] = known->all[i];
		else
			container_free(&known->all[i]);
	}
	known->nr = kept;
	containers_sort(known);
}

static void write_copy(const struct containers *known, int directory)
{
	int fd = openat(directory, NEW_NAME, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
	size_t size;
	char *text;
	FILE *to;

	if (fd < 0)
		return;
	to = text_stream_open(&text, &size);
	containers_write(to, known);
	text_stream_close(to);
	if (!write_all(fd, text, size) || renameat(directory, NEW_NAME, directory, FILE_NAME))
		unlinkat(directory, NEW_NAME, 0);
	close(fd);
	free(text);
}

/* Merge @known with the file, which others may have added to. If one is at it now, do nothing. */
void register_save(struct containers *known, const char *directory,
		   bool (*exists)(const char *cgroup))
{
	bool locked;
	int fd;

	mkdir(directory, 0700);
	fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	locked = fd >= 0 && !flock(fd, LOCK_EX | LOCK_NB);
	if (locked)
		add_file(known, fd);
	drop_oldest_removed(known, exists);
	if (locked)
		write_copy(known, fd);
	if (fd >= 0)
		close(fd);
}
