/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A census: what fills the machine's memory at one moment, and the settings that steer reclaim.
 * The module tells what happened. The census tells why there was no room.
 *
 * Sizes are in bytes. Every string is allocated.
 */
#ifndef WST_MODEL_CENSUS_H
#define WST_MODEL_CENSUS_H

#include "util/util.h"

/* What memory is held as. No byte is of two kinds. Documentation/holders.rst explains each. */
enum holding {
	HELD_ANON,
	HELD_SWAP_CACHE,
	HELD_COMPRESSED,
	HELD_TMPFS,
	HELD_DEAD_TMPFS,
	HELD_CACHE,
	HELD_DEAD_CACHE,
	HELD_DIRTY,
	HELD_PROTECTED,
	HELD_LOCKED,
	HELD_HUGETLB,
	HELD_SLAB,
	HELD_SLAB_RECLAIMABLE,
	HELD_PAGE_TABLES,
	HELD_KERNEL_STACKS,
	HELD_SOCKETS,
	HELD_KERNEL_OTHER,
	HELD_BALLOON,
	HELD_WATERMARKS,
	HELD_FREE,
	HELD_UNACCOUNTED,
	NR_HOLDINGS
};

extern const char *const holding_names[NR_HOLDINGS];

/**
 * struct holder - some memory that is charged to one cgroup, and not to a living descendant
 * @cgroup: the cgroup's path; the root has all that is charged to no other
 * @what: its kind
 * @bytes: how much
 * @pid: the process that holds it or, with a @path, one that has the file open; or 0
 * @comm: the name of that process, or NULL
 * @path: the file or device, or with a slash at its end the directory or mount, that holds it; or
 *     NULL
 */
struct holder {
	char *cgroup;
	enum holding what;
	int64_t bytes;
	int64_t pid;
	char *comm;
	char *path;
};

/**
 * struct fact - a setting, or a size that is no holder
 * @scope: the path of the cgroup or the mount point that it is about; / for the machine
 * @name: such as memory.low or vm.swappiness
 * @value: the first line of the file that it was read from
 * @path: that file, if it is not a cgroup's and an action may write to it; or NULL
 */
struct fact {
	char *scope;
	char *name;
	char *value;
	char *path;
};

/* @at_ms is Unix time. @facts is sorted by scope and name once census_sort() has been called. */
struct census {
	int64_t at_ms;
	struct holder *holders;
	size_t nr_holders;
	struct fact *facts;
	size_t nr_facts;
};

/* Both copy the strings. */
void census_add_holder(struct census *census, const struct holder *holder);
void census_add_fact(struct census *census, const char *scope, const char *name, const char *value,
		     const char *path);
void census_add_number(struct census *census, const char *scope, const char *name, int64_t value);
void census_sort(struct census *census);
void census_copy(struct census *to, const struct census *from);
void census_free(struct census *census);

/* @census may be NULL in these, and then knows nothing. */
const struct fact *census_fact(const struct census *census, const char *scope, const char *name);
int64_t census_number(const struct census *census, const char *scope, const char *name,
		      int64_t otherwise);
const struct fact *census_fact_above(const struct census *census, const char *path,
				     const char *name);
int64_t census_bytes(const struct census *census, const char *top, unsigned int kinds);
bool census_is_blind_to(const struct census *census, const char *cgroup);
char *census_control_file(const struct census *census, const char *cgroup, const char *name);

/* Sets of kinds, for census_bytes(). */
#define KIND(what)	(1U << (what))
#define ANY_KIND	(KIND(NR_HOLDINGS) - 1)
#define CACHE_KINDS	(KIND(HELD_CACHE) | KIND(HELD_DEAD_CACHE) | KIND(HELD_DIRTY) | \
			 KIND(HELD_PROTECTED))
#define ANON_KINDS	(KIND(HELD_ANON) | KIND(HELD_SWAP_CACHE))
#define TMPFS_KINDS	(KIND(HELD_TMPFS) | KIND(HELD_DEAD_TMPFS))
#define KERNEL_KINDS	(KIND(HELD_SLAB) | KIND(HELD_SLAB_RECLAIMABLE) | KIND(HELD_PAGE_TABLES) | \
			 KIND(HELD_KERNEL_STACKS) | KIND(HELD_SOCKETS) | KIND(HELD_KERNEL_OTHER) | \
			 KIND(HELD_UNACCOUNTED))

#endif /* WST_MODEL_CENSUS_H */
