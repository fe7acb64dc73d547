// SPDX-License-Identifier: GPL-2.0-only
/* The steps of a census, its cgroups and its processes. census_live.h has the overview. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "model/census_live.h"
#include "system/cgroup.h"
#include "system/host.h"
#include "system/module.h"
#include "util/alloc.h"
#include "util/file.h"
#include "util/moment.h"

/* A part of a holding gets a line of its own from this size, and from this share of the holding. */
#define MIN_NAMED_BYTES	(256 << 10)
#define MIN_NAMED_RATIO	50

static int by_name(const void *a, const void *b)
{
	return strcmp(((const struct tenant *)a)->name, ((const struct tenant *)b)->name);
}

/* The tenant called @cgroup or, if there is none, its nearest ancestor. */
struct tenant *tenant_of(const struct survey *survey, const char *cgroup)
{
	struct tenant key = { .name = xcopy(cgroup) }, *found;
	char *slash;

	while (!(found = bsearch(&key, survey->tenants, survey->nr_tenants, sizeof(key),
				 by_name)) &&
	       (slash = strrchr(key.name, '/')))
		*slash = '\0';
	free(key.name);
	return found ?: survey->tenants;
}

static struct tenant *parent_of(const struct survey *survey, const struct tenant *tenant)
{
	char *name = xprintf("%.*s", (int)(strrchr(tenant->name, '/') - tenant->name),
			     tenant->name);
	struct tenant *parent = tenant_of(survey, name);

	free(name);
	return parent;
}

static void add_tenant(struct survey *survey, const char *name, struct statistics statistics)
{
	survey->tenants = xgrow(survey->tenants, survey->nr_tenants, sizeof(*survey->tenants));
	survey->tenants[survey->nr_tenants++] = (struct tenant) {
		.name = xcopy(name), .id = cgroup_id(name), .all = statistics, .own = statistics,
	};
}

static void read_tenant(struct survey *survey, const char *name)
{
	char *stat = cgroup_read(name, "memory.stat");
	bool v1 = cgroup_is_v1();
	int64_t usage = cgroup_bytes(name, v1 ? "memory.usage_in_bytes" : "memory.current");
	int64_t kernel = v1 ? cgroup_bytes(name, "memory.kmem.usage_in_bytes") : 0;

	if (stat)
		add_tenant(survey, name, statistics_of_cgroup(stat, usage, kernel, v1));
	free(stat);
}

static int64_t read_protection(const struct tenant *tenant, const char *file)
{
	char *text = cgroup_read(tenant->name, file);
	int64_t bytes = !text ? 0 : strncmp(text, "max", 3) ? strtoll(text, NULL, 10) : MAX_NUMBER;

	free(text);
	return bytes;
}

static void link_tenant(struct survey *survey, struct tenant *tenant)
{
	struct tenant *parent = parent_of(survey, tenant);
	int64_t low = read_protection(tenant, "memory.low");
	int64_t min = read_protection(tenant, "memory.min");

	statistics_subtract(&parent->own, &tenant->all);
	tenant->protection = low > min ? low : min;
	if (tenant->protection > tenant->all.of[STAT_TOTAL])
		tenant->protection = tenant->all.of[STAT_TOTAL];
}

/* Read the cgroups that the module's view @sizes lists. The root gets what hidden ones hold. */
static void read_tenants(struct survey *survey, const char *sizes)
{
	char *copy = xcopy(sizes);
	struct table table;

	add_tenant(survey, "/", statistics_of_machine(&survey->machine, getpagesize()));
	for (table_open(&table, copy); table_next(&table);)
		if (*table_text(&table, "cgroup") == '/' && table_text(&table, "cgroup")[1])
			read_tenant(survey, table_text(&table, "cgroup"));
	free(copy);
	qsort(survey->tenants, survey->nr_tenants, sizeof(*survey->tenants), by_name);
	for (size_t i = 1; i < survey->nr_tenants; i++)
		link_tenant(survey, &survey->tenants[i]);
	for (size_t i = 0; i < survey->nr_tenants; i++)
		partition(survey->tenants[i].held, &survey->tenants[i].own);
}

/* Only the module can tell what dead cgroups hold, and what has grown. */
static void apply_sizes(struct survey *survey, char *sizes)
{
	int64_t page = getpagesize();
	struct table table;

	for (table_open(&table, sizes); table_next(&table);) {
		struct tenant *tenant = tenant_of(survey, table_text(&table, "cgroup"));
		int64_t grown = table_number(&table, "grown") * page;

		if (strcmp(tenant->name, table_text(&table, "cgroup")))
			continue;
		move_holding(tenant->held, HELD_TMPFS, HELD_DEAD_TMPFS,
			     table_number(&table, "dead_anon") * page);
		move_holding(tenant->held, HELD_CACHE, HELD_DEAD_CACHE,
			     table_number(&table, "dead_file") * page);
		if (grown >= 1 << 20)
			census_add_number(survey->census, tenant->name, "grown", grown);
	}
}

/*
 * Protection covers a cgroup's whole usage, so cache is protected only by what is left after the
 * rest. A cgroup shares its protection among its descendants by their usage.
 */
static void split_protected(struct survey *survey, struct tenant *tenant)
{
	int64_t usage = tenant->own.of[STAT_TOTAL];
	double share = 0;

	for (struct tenant *up = tenant; up != survey->tenants; up = parent_of(survey, up))
		if ((double)up->protection > share * (double)up->all.of[STAT_TOTAL])
			share = (double)up->protection / (double)up->all.of[STAT_TOTAL];
	move_holding(tenant->held, HELD_CACHE, HELD_PROTECTED,
		     whole_bytes(share * (double)usage) - (usage - tenant->held[HELD_CACHE]));
}

/*
 * Give a part of a holding of @tenant the names in @holder, if that part is worth a line. Returns
 * how many of its bytes are left for another holding.
 */
int64_t name_holding(struct survey *survey, struct tenant *tenant, struct holder holder)
{
	int64_t wanted = holder.bytes, *unnamed = &tenant->unnamed[holder.what];

	holder.cgroup = tenant->name;
	holder.bytes = wanted < *unnamed ? wanted : *unnamed;
	if (holder.bytes < MIN_NAMED_BYTES ||
	    holder.bytes < tenant->held[holder.what] / MIN_NAMED_RATIO)
		return wanted;
	*unnamed -= holder.bytes;
	census_add_holder(survey->census, &holder);
	return wanted - holder.bytes;
}

/* The largest come first, so pages that a process shares with its children get its name. */
static void name_processes(struct survey *survey)
{
	for (size_t i = 0; i < survey->processes.nr; i++) {
		const struct process *process = &survey->processes.all[i];
		struct tenant *tenant = tenant_of(survey, process->cgroup);
		const int64_t sizes[NR_HOLDINGS] = {
			[HELD_ANON] = process->anon, [HELD_TMPFS] = process->shared,
			[HELD_LOCKED] = process->locked, [HELD_PAGE_TABLES] = process->page_tables,
			[HELD_HUGETLB] = process->hugetlb,
		};

		for (int what = 0; what < NR_HOLDINGS; what++) {
			/* As a rule, the pools of huge pages are charged to no cgroup. */
			bool at_root = what == HELD_HUGETLB && !tenant->held[what];

			name_holding(survey, at_root ? survey->tenants : tenant, (struct holder) {
				.what = what, .bytes = sizes[what], .pid = process->pid,
				.comm = process->comm,
			});
		}
	}
}

/* The third number of a zram device's mm_stat is the memory that it takes. */
static void name_zram(struct survey *survey)
{
	glob_t found;

	if (glob("/sys/block/zram*/mm_stat", 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *name = found.gl_pathv[i] + strlen("/sys/block/");
		char *text = read_file(found.gl_pathv[i]), *at = text;
		struct holder holder = {
			.what = HELD_COMPRESSED,
			.path = xprintf("/dev/%.*s", (int)strcspn(name, "/"), name),
		};

		for (int column = 0; text && column < 3; column++)
			holder.bytes = strtoll(at, &at, 10);
		name_holding(survey, survey->tenants, holder);
		free(holder.path);
		free(text);
	}
	globfree(&found);
}

static void add_unnamed(struct survey *survey, struct tenant *tenant)
{
	for (int what = 0; what < NR_HOLDINGS; what++)
		if (tenant->unnamed[what])
			census_add_holder(survey->census, &(struct holder) {
				.cgroup = tenant->name, .what = what,
				.bytes = tenant->unnamed[what],
			});
	census_add_number(survey->census, tenant->name, "usage", tenant->all.of[STAT_TOTAL]);
}

/* The /proc of a pid namespace leaves out the locks of processes outside it. */
static char *read_locks(void)
{
	char *path = xprintf("%s/proc/locks", host_root()), *text = read_file(path);

	free(path);
	return text;
}

static void survey_free(struct survey *survey)
{
	for (size_t i = 0; i < survey->nr_tenants; i++)
		free(survey->tenants[i].name);
	free(survey->tenants);
	free(survey->machine.meminfo);
	free(survey->machine.vmstat);
	free(survey->machine.zoneinfo);
	free(survey->machine.sockstat);
	processes_free(&survey->processes);
	mounts_free(survey->mounts);
	free(survey->leases.inodes);
}

/*
 * Fill @census, or leave it empty if the module is too old for that. @activity is a reading from
 * just now. @files_view is the text of that view, by which cache gets its names. That may wait for
 * a disk, and is not done if it is NULL.
 */
void census_take(struct census *census, const struct activity *activity, const char *files_view)
{
	struct survey survey = { .census = census, .activity = activity };
	char *error = NULL, *locks, *sizes = view_try_read("sizes", &error);

	*census = (struct census) {};
	free(error);
	if (!sizes)
		return;
	census->at_ms = unix_ms();
	cgroup_flush("/");
	survey.machine = (struct machine_files) {
		read_file("/proc/meminfo"), read_file("/proc/vmstat"), read_file("/proc/zoneinfo"),
		read_host_proc("net/sockstat"),
	};
	read_tenants(&survey, sizes);
	apply_sizes(&survey, sizes);
	for (size_t i = 0; i < survey.nr_tenants; i++) {
		split_protected(&survey, &survey.tenants[i]);
		memcpy(survey.tenants[i].unnamed, survey.tenants[i].held,
		       sizeof(survey.tenants->held));
	}
	survey.processes = processes_read();
	survey.mounts = mounts_of_host();
	locks = read_locks();
	survey.leases = leases_parse(locks);
	free(locks);
	/* A file may be opened only if its leases are known. */
	if (sees_host_processes())
		name_tmpfs_files(&survey);
	name_processes(&survey);
	name_zram(&survey);
	if (files_view && sees_host_processes())
		name_cached_files(&survey, files_view);
	for (size_t i = 0; i < survey.nr_tenants; i++)
		add_unnamed(&survey, &survey.tenants[i]);
	read_settings(&survey);
	census_sort(census);
	survey_free(&survey);
	free(sizes);
}
