/* SPDX-License-Identifier: GPL-2.0-only */
/* All that the control law of wstrack fit knows of a cgroup and its descendants at one moment. */
#ifndef WST_MODEL_FIT_SAMPLE_H
#define WST_MODEL_FIT_SAMPLE_H

#include "shared/rules.h"

/* Why the module's figures cannot be relied on. */
enum blindness { CAN_SEE, HOOKS_OFF, WAITS_UNTIMED, UNAGED, HAS_GUEST, NR_BLINDNESSES };

/**
 * struct fit_totals - what only grows, so that the law goes by the difference of two samples
 * @reuses: resident pages that were used, by type and by how long they had been idle
 * @refault_times: a sample of the refaults, by the time since their eviction
 * @refaults: pages, by type
 * @asked: the refaults that a task asked for, as against those that were read ahead
 * @waits: the seconds that tasks waited for refaults
 * @reclaim: the seconds that tasks spent in reclaim
 * @pressure: the seconds of "some" in memory.pressure
 * @evicted: the pages that fit has evicted
 * @own_seconds: the CPU time that this took, as far as it counts against the budget
 * @evicted_by_others: the pages that were evicted because someone else asked for it
 * @outages: how often the hooks were switched off
 */
struct fit_totals {
	double reuses[WST_NR_TYPES][WST_NR_BUCKETS];
	double refault_times[WST_NR_BUCKETS];
	double refaults[WST_NR_TYPES];
	double asked[WST_NR_TYPES];
	double waits[WST_NR_TYPES];
	double reclaim;
	double pressure;
	double evicted[WST_NR_TYPES];
	double own_seconds[WST_NR_TYPES];
	double evicted_by_others;
	double outages;
};

/**
 * struct fit_sample - one moment; sizes are in bytes, and a bucket is wst_bucket() of milliseconds
 * @time: in seconds, on any clock
 * @page_size: in bytes
 * @usage: memory.current
 * @peak: the highest usage since the last decision was carried out
 * @high: memory.high, or 0 if there is none
 * @unprotected: what memory.min and memory.low allow to be taken
 * @slab: the kernel's caches in @usage, which any reclaim may take as well
 * @locked: the unevictable memory, which @idle includes
 * @swap_room: what may still be swapped out; NAN if there is no swap for it
 * @swap_in_ram: swap is compressed memory
 * @idle: the resident memory, by type and by how long it has been idle
 * @oldest_ms: how far back the ages go
 * @unaged: the resident memory that @idle lacks
 * @guest_tables: the page tables of KVM guests and of devices
 * @blind: whether the module sees what it needs to
 * @totals: the counts so far
 */
struct fit_sample {
	double time;
	double page_size;
	double usage;
	double peak;
	double high;
	double unprotected;
	double slab;
	double locked;
	double swap_room;
	bool swap_in_ram;
	double idle[WST_NR_TYPES][WST_NR_BUCKETS];
	double oldest_ms;
	double unaged;
	double guest_tables;
	enum blindness blind;
	struct fit_totals totals;
};

enum fit_view { FIT_HEALTH, FIT_IDLE, FIT_REUSES, FIT_REFAULT_TIME, FIT_COSTS, NR_FIT_VIEWS };

extern const char *const fit_view_names[NR_FIT_VIEWS];

char *fit_sample_parse(struct fit_sample *sample, const char *cgroup, char *views[NR_FIT_VIEWS]);
void fit_sample_read(struct fit_sample *sample, const char *cgroup, const int fds[NR_FIT_VIEWS]);

#endif /* WST_MODEL_FIT_SAMPLE_H */
