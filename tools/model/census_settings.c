// SPDX-License-Identifier: GPL-2.0-only
/* The facts of a census: every setting that can cause or prevent refaults, and a few sizes. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>

#include "model/census_live.h"
#include "system/cgroup.h"
#include "util/alloc.h"
#include "util/file.h"
#include "util/text.h"

#define MAX_DEVICES	256
#define NODE_PREFIX	"/sys/devices/system/node/node"

static const char *const sysctls[] = {
	"vm/swappiness", "vm/vfs_cache_pressure", "vm/page-cluster", "vm/laptop_mode",
	"vm/min_free_kbytes", "vm/watermark_scale_factor", "vm/watermark_boost_factor",
	"vm/lowmem_reserve_ratio", "vm/percpu_pagelist_high_fraction", "vm/zone_reclaim_mode",
	"vm/min_unmapped_ratio", "vm/min_slab_ratio", "vm/dirty_ratio", "vm/dirty_bytes",
	"vm/dirty_background_ratio", "vm/dirty_background_bytes", "vm/dirty_expire_centisecs",
	"vm/dirty_writeback_centisecs", "vm/nr_hugepages", "vm/nr_overcommit_hugepages",
	"vm/compaction_proactiveness", "vm/extfrag_threshold", "vm/defrag_mode",
	"kernel/numa_balancing",
};

/* Below /sys. A fact is named by the last two parts of its path that are not "parameters". */
static const char *const switches[] = {
	"kernel/mm/lru_gen/enabled", "kernel/mm/lru_gen/min_ttl_ms",
	"kernel/mm/transparent_hugepage/enabled", "kernel/mm/transparent_hugepage/defrag",
	"kernel/mm/transparent_hugepage/shmem_enabled",
	"kernel/mm/transparent_hugepage/khugepaged/max_ptes_none", "kernel/mm/swap/vma_ra_enabled",
	"kernel/mm/numa/demotion_enabled", "module/zswap/parameters/enabled",
	"module/zswap/parameters/max_pool_percent", "module/zswap/parameters/shrinker_enabled",
	"module/damon_reclaim/parameters/enabled", "module/damon_reclaim/parameters/min_age",
	"module/damon_lru_sort/parameters/enabled",
};

/* The first NR_BASIC are read for every cgroup, and the others on the path of an episode. */
#define NR_BASIC	5
static const char *const controls[2][13] = {
	{ "memory.min", "memory.low", "memory.high", "memory.max", "memory.swap.max",
	  "memory.swap.high", "memory.swap.current", "memory.zswap.max", "memory.zswap.writeback",
	  "memory.oom.group", "cpuset.mems", "io.max", "io.latency" },
	{ "memory.limit_in_bytes", "memory.soft_limit_in_bytes", "memory.memsw.limit_in_bytes",
	  "memory.swappiness", "memory.memsw.usage_in_bytes", "memory.kmem.limit_in_bytes",
	  "memory.kmem.tcp.limit_in_bytes", "memory.oom_control" },
};

static char *first_line(const char *path)
{
	char *text = read_file(path);

	if (text)
		text[strcspn(text, "\n")] = '\0';
	return text;
}

/* Add the first line of the file @path as a fact, and return whether there is such a file. */
static bool add_file(struct survey *survey, const char *scope, const char *name, const char *path)
{
	char *value = first_line(path);
	bool found = value && *value;

	if (found)
		census_add_fact(survey->census, scope, name, value, path);
	free(value);
	return found;
}

/* Add the file @below in @directory, as vm.swappiness or zswap.enabled. */
static void add_knob(struct survey *survey, const char *directory, const char *below)
{
	char *path = xprintf("%s/%s", directory, below), *name = xcopy(below), *last, *middle;

	middle = strstr(name, "/parameters/");
	if (middle)
		memmove(middle, middle + strlen("/parameters"),
			strlen(middle) - strlen("/parameters") + 1);
	last = strrchr(name, '/');
	*last = '.';
	last = strrchr(name, '/');
	add_file(survey, "/", last ? last + 1 : name, path);
	free(name);
	free(path);
}

/* What is unset is left out: no limit, or no protection. */
static void add_controls(struct survey *survey, const char *cgroup)
{
	const char *const *names = controls[cgroup_is_v1()];
	size_t nr = has_episode(survey->activity, cgroup) ? ARRAY_SIZE(controls[0]) : NR_BASIC;

	for (size_t i = 0; i < nr && names[i]; i++) {
		char *path = cgroup_file(cgroup, names[i]), *value = first_line(path);
		bool protects = !strcmp(names[i], "memory.min") || !strcmp(names[i], "memory.low");

		if (value && *value && strcmp(value, protects ? "0" : "max") &&
		    strtoll(value, NULL, 10) < MAX_NUMBER)
			census_add_fact(survey->census, cgroup, names[i], value, NULL);
		free(value);
		free(path);
	}
}

/* A partition has no queue of its own, and a network filesystem has only a bdi. */
static bool add_readahead(struct survey *survey, const struct mount *mount)
{
	static const char *const places[][2] = {
		{ "/sys/class/bdi/", "" }, { "/sys/dev/block/", "/../bdi" },
	};
	bool found = false;

	for (size_t i = 0; i < ARRAY_SIZE(places) && !found; i++) {
		char *path = xprintf("%s%s%s/read_ahead_kb", places[i][0], mount->device,
				     places[i][1]);

		found = add_file(survey, mount->point, "read_ahead_kb", path);
		free(path);
	}
	return found;
}

/* A mount without readahead gets 0, so that a file on it does not take that of the mount above. */
static void add_devices(struct survey *survey)
{
	const struct mounts *mounts = survey->mounts;

	for (size_t i = 0, nr = 0; i < mounts->nr && nr < MAX_DEVICES; i++) {
		const struct mount *mount = &mounts->all[i];

		if (path_below(mount->point, "/sys") || path_below(mount->point, "/proc") ||
		    strstr(mount->type, "tmpfs") || !strcmp(mount->type, "nsfs"))
			continue;
		if (!add_readahead(survey, mount))
			census_add_number(survey->census, mount->point, "read_ahead_kb", 0);
		if (!strncmp(mount->type, "fuse", 4) || !strncmp(mount->type, "nfs", 3) ||
		    !strcmp(mount->type, "cifs") || !strcmp(mount->type, "virtiofs"))
			census_add_fact(survey->census, mount->point, "served_as", mount->type,
					NULL);
		nr++;
	}
}

/* The backing file of a loop device without direct I/O is cached, and so is what lies on it. */
static void add_loop(struct survey *survey, const char *directory)
{
	char *dio_path = xprintf("%s/dio", directory), *dio = first_line(dio_path);
	char *file_path = xprintf("%s/backing_file", directory), *file = first_line(file_path);
	const char *name = directory + strlen("/sys/block/");
	char *device = xprintf("/dev/%.*s", (int)strcspn(name, "/"), name);

	if (file && *file == '/' && dio && !strcmp(dio, "0"))
		census_add_fact(survey->census, file, "buffered_loop", device, NULL);
	free(device);
	free(file);
	free(file_path);
	free(dio);
	free(dio_path);
}

static void add_node(struct survey *survey, const char *path)
{
	char *meminfo = read_file(path), *free_line = meminfo ? strstr(meminfo, "MemFree:") : NULL;
	char *name = xprintf("node%ld.free", strtol(path + strlen(NODE_PREFIX), NULL, 10));

	if (free_line)
		census_add_number(survey->census, "/", name, meminfo_bytes(free_line, "MemFree:"));
	free(name);
	free(meminfo);
}

static void add_matches(struct survey *survey, const char *pattern,
			   void (*add)(struct survey *survey, const char *path))
{
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++)
		add(survey, found.gl_pathv[i]);
	globfree(&found);
}

/* Note the cgroups whose largest process may not use all nodes. This works under cgroup v1 too. */
static void add_cpusets(struct survey *survey)
{
	char *all = first_line("/sys/devices/system/node/has_memory");
	bool *seen = xcalloc(survey->nr_tenants, sizeof(*seen));

	if (all)
		census_add_fact(survey->census, "/", "nodes", all, NULL);
	for (size_t i = 0; all && i < survey->processes.nr; i++) {
		const struct process *process = &survey->processes.all[i];
		struct tenant *tenant = tenant_of(survey, process->cgroup);

		if (!seen[tenant - survey->tenants] && *process->nodes &&
		    strcmp(process->nodes, all))
			census_add_fact(survey->census, tenant->name, "allowed_nodes",
					process->nodes, NULL);
		seen[tenant - survey->tenants] = true;
	}
	free(seen);
	free(all);
}

/* Each line of /proc/slabinfo begins: NAME ACTIVE OBJECTS SIZE. */
static void add_largest_slab(struct survey *survey)
{
	char *text = read_file("/proc/slabinfo"), *rest = text, *line;
	const char *largest = NULL;
	double most = 0;

	while ((line = strsep(&rest, "\n"))) {
		const char *name = strsep(&line, " ");
		double bytes;

		if (!line || !strtod(line, &line))
			continue;
		bytes = strtod(line, &line);
		bytes *= strtod(line, &line);
		if (bytes > most) {
			most = bytes;
			largest = name;
		}
	}
	if (largest) {
		census_add_fact(survey->census, "/", "slab.largest", largest, NULL);
		census_add_number(survey->census, "/", "slab.largest_bytes", whole_bytes(most));
	}
	free(text);
}

static void add_sizes(struct survey *survey)
{
	static const char *const sizes[][2] = {
		{ "free", "MemFree:" },
		{ "available", "MemAvailable:" },
		{ "swap.total", "SwapTotal:" },
		{ "swap.free", "SwapFree:" },
		{ "anon_huge", "AnonHugePages:" },
		{ "hugetlb.page", "Hugepagesize:" },
	};
	const char *meminfo = survey->machine.meminfo;

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		census_add_number(survey->census, "/", sizes[i][0],
				  meminfo_bytes(meminfo, sizes[i][1]));
	/* These two lines count pages, and not KiB. */
	census_add_number(survey->census, "/", "hugetlb.unused_pages",
			  at_least_zero(meminfo_bytes(meminfo, "HugePages_Free:") -
					meminfo_bytes(meminfo, "HugePages_Rsvd:")) / 1024);
}

void read_settings(struct survey *survey)
{
	for (size_t i = 0; i < ARRAY_SIZE(sysctls); i++)
		add_knob(survey, "/proc/sys", sysctls[i]);
	for (size_t i = 0; i < ARRAY_SIZE(switches); i++)
		add_knob(survey, "/sys", switches[i]);
	for (size_t i = 1; i < survey->nr_tenants; i++)
		add_controls(survey, survey->tenants[i].name);
	census_add_fact(survey->census, "/", "cgroup.mount", cgroup_host_mount_point(), NULL);
	if (!cgroup_sees_root())
		census_add_fact(survey->census, "/", "cgroup.top", cgroup_top() ?: "none", NULL);
	census_add_number(survey->census, "/", "cgroup.version", cgroup_is_v1() ? 1 : 2);
	add_devices(survey);
	add_matches(survey, "/sys/block/loop*/loop", add_loop);
	add_matches(survey, NODE_PREFIX "[0-9]*/meminfo", add_node);
	add_cpusets(survey);
	add_largest_slab(survey);
	add_sizes(survey);
}
