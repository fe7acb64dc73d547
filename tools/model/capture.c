// SPDX-License-Identifier: GPL-2.0-only
/*
 * Take a reading of this machine: the module's views as they are, and three more sections
 * with what only user space knows. Those are the host, the cgroups' limits and the files'
 * full paths.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "model/capture.h"
#include "system/cgroup.h"
#include "system/module.h"
#include "system/mounts.h"
#include "util/alloc.h"
#include "util/file.h"
#include "util/parse.h"
#include "util/table.h"
#include "util/text.h"
#include "util/text_stream.h"

static void write_system(FILE *to, const struct reading *reading UNUSED)
{
	struct utsname system;

	uname(&system);
	fputs("key value\nhost ", to);
	write_field(to, system.nodename);
	fputs("\nkernel ", to);
	write_field(to, system.release);
	fprintf(to, "\ntime %lld\n", (long long)time(NULL));
}

static void write_cgroup(FILE *to, const char *cgroup)
{
	int64_t limit, high = 0, usage, anon = 0, faults = 0;
	bool v1 = cgroup_is_v1();
	char *stat = cgroup_read(cgroup, "memory.stat");

	limit = cgroup_bytes(cgroup, v1 ? "memory.limit_in_bytes" : "memory.max");
	usage = cgroup_bytes(cgroup, v1 ? "memory.usage_in_bytes" : "memory.current");
	if (!v1)
		high = cgroup_bytes(cgroup, "memory.high");
	if (!cgroup[1])
		limit = (int64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	find_value(stat, v1 ? "total_rss" : "anon", &anon);
	find_value(stat, v1 ? "total_pgmajfault" : "pgmajfault", &faults);
	free(stat);

	write_field(to, cgroup);
	fprintf(to, " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64, limit, high,
		usage, anon, faults);
	fprintf(to, " %" PRId64 "\n", cgroup_id(cgroup));
}

/*
 * Write a line for each cgroup in the lruvecs view that has a nonzero count. A machine may
 * have thousands that never reclaim, and each costs several reads. If aging is on, all are
 * written, because a quiet cgroup may hold idle memory.
 */
static void write_cgroups(FILE *to, const struct reading *reading)
{
	char *text = xprintf("%s", reading->text[SECTION_LRUVECS]);
	const char *last = "";
	struct table table;
	int64_t aging = 0;

	find_value(reading->text[SECTION_HEALTH], "aging", &aging);
	fputs("cgroup max high usage anon major_faults id\n", to);
	for (table_open(&table, text); table_next(&table);) {
		const char *cgroup = table_text(&table, "cgroup");

		if ((aging || table_number(&table, "hierarchical")) && strcmp(cgroup, last)) {
			write_cgroup(to, cgroup);
			last = cgroup;
		}
	}
	free(text);
}

/*
 * The module knows a file's path only within its filesystem. Write the path under the mount
 * point for each ticket, and whether the file has been deleted.
 */
static void write_paths(FILE *to, const struct reading *reading)
{
	char *text = xprintf("%s", reading->text[SECTION_FILES]);
	struct mounts *mounts = mounts_parse(read_file("/proc/self/mountinfo"));
	struct mounts *none = mounts_parse(NULL);
	struct table table;

	fputs("ticket deleted path backing\n", to);
	for (table_open(&table, text); table_next(&table);) {
		struct file_location file;

		if (!strcmp(table_text(&table, "path"), "-"))
			continue;
		/* Whatever is mounted from that device now may be another filesystem. */
		file = locate_file(table_number_or_zero(&table, "unmounted") ? none : mounts,
				   table_text(&table, "device"), table_text(&table, "path"));
		fprintf(to, "%" PRId64 " %d ", table_number(&table, "ticket"),
			is_gone(&file, table_number(&table, "inode")));
		write_field(to, file.path);
		fputc(' ', to);
		write_field(to, file.backing);
		fputc('\n', to);
		free(file.path);
		free(file.backing);
	}
	mounts_free(none);
	mounts_free(mounts);
	free(text);
}

/* Fill @reading, which the caller frees with reading_free(). Any error ends the program. */
void capture(struct reading *reading)
{
	/* In the order of enum section. */
	static void (*const writers[])(FILE *to, const struct reading *reading) = {
		write_system, write_cgroups, write_paths,
	};

	module_check();
	for (int i = 0; i < NR_VIEW_SECTIONS; i++)
		reading->text[i] = view_read(section_names[i]);
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++) {
		size_t size;
		FILE *to = text_stream_open(&reading->text[NR_VIEW_SECTIONS + i], &size);

		writers[i](to, reading);
		text_stream_close(to);
	}
}
