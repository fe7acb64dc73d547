// SPDX-License-Identifier: GPL-2.0-only
/* The made-up machine of fake.h. Documentation/debugfs.rst describes the views that it prints. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "fake.h"
#include "util/text.h"

/* The most cgroups, files and lines of the idle view that a test can make, of each. */
#define MAX_OBJECTS	32
/* Evictions are counted by the depth of the reclaim target, and proactive ones after those. */
#define MAX_DEPTH	8
#define PROACTIVE	MAX_DEPTH

/* Only int64_t members, because fake_remove() adds @own to the parent's as one array. */
struct fake_counts {
	int64_t evicted[PROACTIVE + 1][WST_NR_TYPES];
	int64_t refaulted[WST_NR_TYPES];
	int64_t evicted_text;
	int64_t refaulted_text;
	int64_t distance[WST_NR_TYPES][WST_NR_BUCKETS];
	int64_t refault_time[WST_NR_BUCKETS];
};

struct fake_lruvec {
	struct fake_counts own;
	int64_t nonresident_age;
	int64_t caused[WST_NR_TYPES][WST_NR_BUCKETS];
};

struct fake_machine fake_machine;
struct fake_cgroup *fake_root;

static struct {
	/* A removed cgroup keeps its place, with no lruvecs. */
	struct fake_cgroup cgroups[MAX_OBJECTS];
	struct fake_file files[MAX_OBJECTS];
	struct fake_resident residents[MAX_OBJECTS];
	int nr_cgroups;
	int nr_files;
	int nr_residents;
	struct snapshot snapshot;
	struct model model;
} fake;

static const char *const type_names[WST_NR_TYPES] = { "anon", "file" };

static int depth_of(const struct fake_cgroup *cgroup)
{
	return cgroup->parent ? depth_of(cgroup->parent) + 1 : 0;
}

struct fake_cgroup *fake_add_cgroup(const struct fake_cgroup *settings)
{
	struct fake_cgroup *cgroup = &fake.cgroups[fake.nr_cgroups];

	assert_true(fake.nr_cgroups < MAX_OBJECTS);
	*cgroup = *settings;
	/* Ancestors are made from the top down, so the last one found is the parent. */
	for (struct fake_cgroup *other = fake.cgroups; other < cgroup; other++)
		if (other->lruvecs && path_below(cgroup->name, other->name))
			cgroup->parent = other;
	assert_true(depth_of(cgroup) < MAX_DEPTH);
	cgroup->id = ++fake.nr_cgroups;
	cgroup->lruvecs = xcalloc(FAKE_NODES, sizeof(*cgroup->lruvecs));
	return cgroup;
}

struct fake_file *fake_add_file(const struct fake_file *settings)
{
	struct fake_file *file = &fake.files[fake.nr_files];

	assert_true(fake.nr_files < MAX_OBJECTS);
	*file = *settings;
	fake.nr_files++;
	file->inode = file->inode ?: 1000 + fake.nr_files;
	return file;
}

void fake_add_resident(const struct fake_resident *resident)
{
	assert_true(fake.nr_residents < MAX_OBJECTS);
	fake.residents[fake.nr_residents++] = *resident;
}

void fake_activate(struct fake_cgroup *cgroup, int node, int64_t pages)
{
	for (; cgroup; cgroup = cgroup->parent)
		cgroup->lruvecs[node].nonresident_age += pages;
}

int64_t fake_nonresident_age(const struct fake_cgroup *cgroup, int node)
{
	return cgroup->lruvecs[node].nonresident_age;
}

/* The root's limit is all RAM, so the search ends there at the latest. */
static struct fake_cgroup *reclaim_target(struct fake_cgroup *cgroup,
					  const struct fake_pages *pages)
{
	while (!pages->proactive && !cgroup->max && !cgroup->high)
		cgroup = cgroup->parent;
	return pages->by ?: cgroup;
}

void fake_add_evictions(struct fake_cgroup *cgroup, const struct fake_pages *pages)
{
	int cause = pages->proactive ? PROACTIVE : depth_of(reclaim_target(cgroup, pages));
	struct fake_counts *counts = &cgroup->lruvecs[pages->node].own;
	struct fake_file *file = pages->file;

	counts->evicted[cause][pages->anon ? WST_ANON : WST_FILE] += pages->nr;
	fake_activate(cgroup, pages->node, pages->nr);
	if (!file)
		return;
	counts->evicted_text += file->text ? pages->nr : 0;
	file->evicted += pages->nr;
	/* A page has to be read in before it can be evicted. */
	if (file->inserted < file->evicted)
		file->inserted = file->evicted;
}

void fake_add_refaults(struct fake_cgroup *cgroup, const struct fake_pages *pages)
{
	struct fake_lruvec *target = &reclaim_target(cgroup, pages)->lruvecs[pages->node];
	struct fake_counts *counts = &cgroup->lruvecs[pages->node].own;
	enum wst_type type = pages->anon ? WST_ANON : WST_FILE;
	struct fake_file *file = pages->file;

	counts->refaulted[type] += pages->nr;
	counts->distance[type][wst_bucket(pages->distance)] += pages->nr;
	target->caused[type][wst_bucket(pages->distance)] += pages->nr;
	if (pages->ms)
		counts->refault_time[wst_bucket(pages->ms)] += pages->nr;
	if (!file)
		return;
	counts->refaulted_text += file->text ? pages->nr : 0;
	file->refaulted += pages->nr;
	file->inserted += pages->nr;
}

void fake_add_thrashing(struct fake_cgroup *cgroup, const struct fake_pages *pages)
{
	fake_add_evictions(cgroup, pages);
	fake_add_refaults(cgroup, pages);
}

void fake_remove(struct fake_cgroup *cgroup)
{
	for (int node = 0; node < FAKE_NODES; node++) {
		const int64_t *from = (int64_t *)&cgroup->lruvecs[node].own;
		int64_t *to = (int64_t *)&cgroup->parent->lruvecs[node].own;

		for (size_t i = 0; i < sizeof(struct fake_counts) / sizeof(*to); i++)
			to[i] += from[i];
	}
	for (int i = 0; i < fake.nr_files; i++)
		if (fake.files[i].cgroup == cgroup)
			fake.files[i].cgroup = cgroup->parent;
	free(cgroup->lruvecs);
	cgroup->lruvecs = NULL;
}

/* Print each number after a space. */
#define print_numbers(to, ...) \
	print_array(to, (int64_t []) { __VA_ARGS__ }, sizeof((int64_t []) { __VA_ARGS__ }))

static void print_array(FILE *to, const int64_t *numbers, size_t bytes)
{
	for (size_t i = 0; i < bytes / sizeof(*numbers); i++)
		fprintf(to, " %" PRId64, numbers[i]);
}

static void print_value(FILE *to, const char *name, int64_t value)
{
	fprintf(to, "%s %" PRId64 "\n", name, value);
}

static void start_line(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	write_field(to, cgroup->name);
	print_numbers(to, node);
}

static void print_health(FILE *to)
{
	print_value(to, "hooks_live", fake_machine.hooks_live);
	print_value(to, "hook_outages", fake_machine.hook_outages);
	print_value(to, "uptime_ms", fake_machine.uptime_ms);
	print_value(to, "page_size", fake_machine.page_size);
	print_value(to, "dropped", fake_machine.dropped);
	print_value(to, "missed", fake_machine.missed);
	print_value(to, "aging_passes", fake_machine.aging_passes);
	print_value(to, "aging_first_pass", fake_machine.aging_first_pass);
	print_value(to, "aging_secondary_mmus", fake_machine.aging_secondary_mmus);
	print_value(to, "aging_missed", fake_machine.aging_missed);
}

/* The model adds up the hierarchy itself, so the hierarchical column only repeats the own one. */
static void print_counter(FILE *to, const struct fake_cgroup *cgroup, int node, const char *name,
			  int64_t own)
{
	start_line(to, cgroup, node);
	fprintf(to, " %s %" PRId64 " %" PRId64 "\n", name, own, own);
}

static void print_counters(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	const struct fake_counts *counts = &cgroup->lruvecs[node].own;
	int64_t evicted[WST_NR_TYPES] = {};

	for (int cause = 0; cause <= PROACTIVE; cause++)
		for (int type = 0; type < WST_NR_TYPES; type++)
			evicted[type] += counts->evicted[cause][type];
	print_counter(to, cgroup, node, "nonresident_age", fake_nonresident_age(cgroup, node));
	print_counter(to, cgroup, node, "evict_anon", evicted[WST_ANON]);
	print_counter(to, cgroup, node, "evict_file", evicted[WST_FILE]);
	print_counter(to, cgroup, node, "evict_exec", counts->evicted_text);
	print_counter(to, cgroup, node, "refault_anon", counts->refaulted[WST_ANON]);
	print_counter(to, cgroup, node, "refault_file", counts->refaulted[WST_FILE]);
	print_counter(to, cgroup, node, "refault_exec", counts->refaulted_text);
}

static void print_bucket(FILE *to, int bucket)
{
	print_numbers(to, wst_bucket_low(bucket), wst_bucket_low(bucket + 1) - 1);
}

static void print_distances(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	const struct fake_lruvec *lruvec = &cgroup->lruvecs[node];

	for (int type = 0; type < WST_NR_TYPES; type++) {
		for (int i = 0; i < WST_NR_BUCKETS; i++) {
			if (!lruvec->own.distance[type][i] && !lruvec->caused[type][i])
				continue;
			start_line(to, cgroup, node);
			fprintf(to, " %s", type_names[type]);
			print_bucket(to, i);
			print_numbers(to, lruvec->own.distance[type][i], lruvec->caused[type][i]);
			fputc('\n', to);
		}
	}
}

static void print_refault_times(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	const int64_t *samples = cgroup->lruvecs[node].own.refault_time;

	for (int i = 0; i < WST_NR_BUCKETS; i++) {
		if (!samples[i])
			continue;
		start_line(to, cgroup, node);
		print_bucket(to, i);
		print_numbers(to, samples[i]);
		fputc('\n', to);
	}
}

static void print_causes(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	for (int cause = 0; cause <= PROACTIVE; cause++) {
		const int64_t *evicted = cgroup->lruvecs[node].own.evicted[cause];
		const struct fake_cgroup *by = cgroup;

		if (!evicted[WST_ANON] && !evicted[WST_FILE])
			continue;
		while (depth_of(by) > cause)
			by = by->parent;
		start_line(to, cgroup, node);
		if (cause > depth_of(cgroup)) {
			fprintf(to, " %s -", cause == PROACTIVE ? "proactive" : "removed_limit");
		} else {
			fprintf(to, " %s ", !cause ? "global" : by == cgroup ? "own_limit" :
				"ancestor_limit");
			write_field(to, by->name);
		}
		print_numbers(to, evicted[WST_ANON], evicted[WST_FILE]);
		fputc('\n', to);
	}
}

static void print_balance(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	start_line(to, cgroup, node);
	fprintf(to, " %s %d 60 0 0 0 0\n", cgroup->mglru ? "mglru" : "classic", cgroup->swap);
}

static void print_cgroup(FILE *to, const struct fake_cgroup *cgroup, int node)
{
	if (node)
		return;
	write_field(to, cgroup->name);
	print_numbers(to, cgroup->max, cgroup->high, cgroup->usage, cgroup->anon,
		      cgroup->major_faults, cgroup->id);
	fputc('\n', to);
}

/* A file's ticket is its place in the array, from 1. */
static void print_files(FILE *to)
{
	fputs(fake_machine.readahead_columns ? " read_arounds refaulted_ahead\n" : "\n", to);
	for (int i = 0; i < fake.nr_files; i++) {
		const struct fake_file *file = &fake.files[i];

		start_line(to, file->cgroup, file->node);
		fprintf(to, " %d 8:1", i + 1);
		print_numbers(to, file->inode, file->inserted, file->evicted, file->refaulted,
			      file->error, 0, file->seeks, file->text);
		fputc(' ', to);
		write_field(to, file->path ?: "-");
		print_numbers(to, file->partial_readaheads);
		if (fake_machine.readahead_columns)
			print_numbers(to, file->read_arounds, file->refaulted_ahead);
		fputc('\n', to);
	}
}

static void print_paths(FILE *to)
{
	for (int i = 0; i < fake.nr_files; i++) {
		const struct fake_file *file = &fake.files[i];

		if (!file->path)
			continue;
		fprintf(to, "%d %d ", i + 1, file->deleted);
		write_field(to, file->path);
		fputc(' ', to);
		write_field(to, file->path);
		fputc('\n', to);
	}
}

static void print_residents(FILE *to)
{
	for (int i = 0; i < fake.nr_residents; i++) {
		const struct fake_resident *pages = &fake.residents[i];

		start_line(to, pages->cgroup, pages->node);
		print_numbers(to, pages->pass, pages->idle_ms, pages->anon, pages->file,
			      pages->text);
		fputc('\n', to);
	}
}

#define FILE_COUNTS	"inserted evicted refaulted error distance seeks"

/* Each section is its @head, then what @print writes, then @print_lruvec for each lruvec. */
static const struct {
	const char *head;
	void (*print)(FILE *to);
	void (*print_lruvec)(FILE *to, const struct fake_cgroup *cgroup, int node);
} sections[NR_SECTIONS] = {
	[SECTION_HEALTH] = { "format 1\n", .print = print_health },
	[SECTION_LRUVECS] = {
		"cgroup node counter own hierarchical\n", .print_lruvec = print_counters,
	},
	[SECTION_DISTANCE] = {
		"cgroup node type low high refaults caused\n", .print_lruvec = print_distances,
	},
	[SECTION_CAUSES] = {
		"cgroup node cause by evict_anon evict_file\n", .print_lruvec = print_causes,
	},
	[SECTION_FILES] = {
		"cgroup node ticket device inode " FILE_COUNTS " text path guesses",
		.print = print_files,
	},
	[SECTION_REFAULT_TIME] = {
		"cgroup node low_ms high_ms samples\n", .print_lruvec = print_refault_times,
	},
	[SECTION_LRU_GEN] = { .head = "cgroup node lru type seq state age_ms\n" },
	[SECTION_BALANCE] = {
		"cgroup node lru swap swappiness anon_cost file_cost anon_pressure anon_scan\n",
		.print_lruvec = print_balance,
	},
	[SECTION_IDLE] = { "cgroup node pass idle_ms anon file text\n", .print = print_residents },
	[SECTION_SYSTEM] = { .head = "key value\nhost fake\nkernel 6.12.0\ntime 1700000000\n" },
	[SECTION_CGROUPS] = {
		"cgroup max high usage anon major_faults id\n", .print_lruvec = print_cgroup,
	},
	[SECTION_PATHS] = { "ticket deleted path backing\n", .print = print_paths },
};

static void take_reading(struct reading *reading)
{
	reading_free(reading);
	for (int i = 0; i < NR_SECTIONS; i++) {
		size_t size;
		FILE *to = open_memstream(&reading->text[i], &size);

		assert_non_null(to);
		fputs(sections[i].head, to);
		if (sections[i].print)
			sections[i].print(to);
		for (int n = 0; sections[i].print_lruvec && n < fake.nr_cgroups; n++)
			for (int node = 0; fake.cgroups[n].lruvecs && node < FAKE_NODES; node++)
				sections[i].print_lruvec(to, &fake.cgroups[n], node);
		assert_int_equal(fclose(to), 0);
	}
}

void fake_start_window(void)
{
	take_reading(&fake.snapshot.start);
	fake_machine.uptime_ms += FAKE_SECONDS * 1000;
}

/* As the --idle option does: aging makes one pass before the window and one at its end. */
void fake_start_aged_window(void)
{
	fake_machine.aging_first_pass = IDLE_PASS;
	fake_machine.aging_passes = IDLE_PASS;
	fake_start_window();
	fake_machine.aging_passes = USED_PASS;
}

struct snapshot *fake_snapshot(void)
{
	take_reading(&fake.snapshot.end);
	fake.snapshot.end.replayed = fake_machine.replayed ? xcopy(fake_machine.replayed) : NULL;
	return &fake.snapshot;
}

const struct model *fake_model(void)
{
	model_free(&fake.model);
	if (!model_build(&fake.model, fake_snapshot()))
		fail_msg("the model refuses the snapshot: %s", fake.model.error);
	return &fake.model;
}

const struct group *fake_group(const char *name)
{
	const struct group *group = model_group(&fake.model, name);

	if (!group)
		fail_msg("the model has no cgroup %s", name);
	return group;
}

int fake_setup(void **state UNUSED)
{
	fake_machine = (struct fake_machine) {
		.uptime_ms = FAKE_SECONDS * 1000, .page_size = PAGE, .hooks_live = 1,
	};
	fake_root = fake_cgroup("/", .max = FAKE_RAM);
	return 0;
}

int fake_teardown(void **state UNUSED)
{
	for (int i = 0; i < fake.nr_cgroups; i++)
		free(fake.cgroups[i].lruvecs);
	model_free(&fake.model);
	snapshot_free(&fake.snapshot);
	memset(&fake, 0, sizeof(fake));
	return 0;
}

void fake_reset(void)
{
	fake_teardown(NULL);
	fake_setup(NULL);
}
