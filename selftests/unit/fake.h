/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A made-up machine, from which the tests take snapshots.
 *
 * A test says what happens, and this code counts it and prints the views as the
 * module would. The model is then built from that text, as it is from a real
 * snapshot. A cgroup that thrashes on a file at its own limit is:
 *
 *	struct fake_cgroup *db = fake_cgroup("/db", .max = MB(32));
 *
 *	fake_thrash(db, MB_PAGES(100), .file = fake_file(db, "/srv/table"));
 *	model = fake_model();
 *
 * Arguments after the required ones set fields of the structure named beside each
 * macro, and fields that are left out are zero. A test may also change the fields
 * of a cgroup, a file or fake_machine later on. List the test with fake_test(),
 * which gives it an empty machine and frees everything afterwards.
 */
#ifndef WST_FAKE_H
#define WST_FAKE_H

#include "model/model.h"
#include "unit.h"

#define FAKE_RAM	MB(1024)
#define FAKE_NODES	2
/* The length of a window, and also the time from the module's load to the first reading. */
#define FAKE_SECONDS	60

/* The lines of the health view that the model reads, under the same names. */
struct fake_machine {
	int64_t uptime_ms;
	int64_t page_size;
	int64_t dropped;
	int64_t missed;
	int64_t hooks_live;
	int64_t hook_outages;
	int64_t aging_passes;
	int64_t aging_first_pass;
	int64_t aging_missed;
	int64_t aging_secondary_mmus;
	/* Not of that view: the table of a replay of the window, or NULL. */
	const char *replayed;
	/* The files view has read_arounds and refaulted_ahead, which older modules lack. */
	bool readahead_columns;
};

extern struct fake_machine fake_machine;
extern struct fake_cgroup *fake_root;

/* A memory cgroup. Sizes are in bytes, and a limit of 0 is no limit. */
struct fake_cgroup {
	const char *name;
	int64_t max;
	int64_t high;
	int64_t usage;
	int64_t anon;
	int64_t major_faults;
	bool swap;
	bool mglru;
	/* The rest belongs to fake.c. */
	int64_t id;
	struct fake_cgroup *parent;
	struct fake_lruvec *lruvecs;
};

/* A line of the files view. Counts are in pages, and fake_evict() and the like add to them. */
struct fake_file {
	struct fake_cgroup *cgroup;
	/* NULL if the module has no name for the file. */
	const char *path;
	/* By default, a number that no other file has. */
	int64_t inode;
	int node;
	int64_t inserted;
	int64_t evicted;
	int64_t refaulted;
	int64_t error;
	int64_t seeks;
	int64_t partial_readaheads;
	int64_t read_arounds;
	int64_t refaulted_ahead;
	bool text;
	bool deleted;
};

/* Some pages of one cgroup that are evicted or refault. */
struct fake_pages {
	int64_t nr;
	int node;
	bool anon;
	/* The file that they belong to, if it has a line in the files view. */
	struct fake_file *file;
	/* The reclaim target; by default, the nearest cgroup on the way up that has a limit. */
	struct fake_cgroup *by;
	/* They were evicted on request, as by memory.reclaim, and not for a limit. */
	bool proactive;
	/* Of a refault: its distance in pages, and its refault time if that is not 0. */
	int64_t distance;
	int64_t ms;
};

/* Resident pages that aging last saw used in one pass: a line of the idle view. */
struct fake_resident {
	struct fake_cgroup *cgroup;
	int64_t pass;
	int node;
	int64_t idle_ms;
	int64_t anon;
	int64_t file;
	int64_t text;
};

/* The passes with which fake_start_aged_window() begins and ends its window. */
enum { IDLE_PASS = 1, USED_PASS = 7 };

/* Make a cgroup, after its parent. */
#define fake_cgroup(path, ...) \
	fake_add_cgroup(&(struct fake_cgroup) { .name = (path), __VA_ARGS__ })
#define fake_file(owner, name, ...) \
	fake_add_file(&(struct fake_file) { .cgroup = (owner), .path = (name), __VA_ARGS__ })
#define fake_resident(owner, last, ...) \
	fake_add_resident(&(struct fake_resident) { \
		.cgroup = (owner), .pass = (last), __VA_ARGS__ })

/* Pages are evicted; evicted pages are read back in; or the same pages do both. */
#define fake_evict(cgroup, pages, ...) \
	fake_add_evictions(cgroup, &(struct fake_pages) { .nr = (pages), __VA_ARGS__ })
#define fake_refault(cgroup, pages, ...) \
	fake_add_refaults(cgroup, &(struct fake_pages) { .nr = (pages), __VA_ARGS__ })
#define fake_thrash(cgroup, pages, ...) \
	fake_add_thrashing(cgroup, &(struct fake_pages) { .nr = (pages), __VA_ARGS__ })

#define fake_test(function) cmocka_unit_test_setup_teardown(function, fake_setup, fake_teardown)

struct fake_cgroup *fake_add_cgroup(const struct fake_cgroup *settings);
struct fake_file *fake_add_file(const struct fake_file *settings);
void fake_add_resident(const struct fake_resident *resident);
void fake_add_evictions(struct fake_cgroup *cgroup, const struct fake_pages *pages);
void fake_add_refaults(struct fake_cgroup *cgroup, const struct fake_pages *pages);
void fake_add_thrashing(struct fake_cgroup *cgroup, const struct fake_pages *pages);

/* An activation under the classic LRU advances the nonresident age, as an eviction does. */
void fake_activate(struct fake_cgroup *cgroup, int node, int64_t pages);
int64_t fake_nonresident_age(const struct fake_cgroup *cgroup, int node);

/* Remove a cgroup that has no children. Its counts are reparented. */
void fake_remove(struct fake_cgroup *cgroup);

/* Take the first reading. Without either call, the window begins at the module's load. */
void fake_start_window(void);
void fake_start_aged_window(void);

/* Take the last reading. Each result is valid until the next call of the same function. */
struct snapshot *fake_snapshot(void);
const struct model *fake_model(void);

/* A cgroup in the last model. The test fails if there is none of that name. */
const struct group *fake_group(const char *name);

/* Go back to a machine with only the root cgroup, for a test that tries several cases. */
void fake_reset(void);
int fake_setup(void **state);
int fake_teardown(void **state);

#endif /* WST_FAKE_H */
