/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of mm/aging/ share. aging/aging.h says how they fit together. */
#ifndef WST_AGING_INTERNAL_H
#define WST_AGING_INTERNAL_H

#include "access/walk.h"
#include "aging/aging.h"
#include "hooks/attach.h"

static inline void wst_aging_count(enum wst_aging_stat stat, long nr)
{
	atomic_long_add(nr, &wst_aging.stat[stat]);
}

/**
 * struct wst_aging_params - the module parameters; they may change at any time
 * @periodic: "aging"; control.c writes it, under its mutex
 * @interval_ms: "aging_interval_ms"
 * @cpu_percent: "aging_cpu_percent"
 */
struct wst_aging_params {
	bool periodic;
	unsigned int interval_ms;
	unsigned int cpu_percent;
};

extern struct wst_aging_params wst_aging_params;

/* Which page tables a walk reads. */
enum wst_walk_mode {
	/* Those that had an accessed bit lately, and one in WST_COLD_PERIOD of the others. */
	WST_WALK_HOT_TABLES,
	WST_WALK_ALL_TABLES,
};

/* Even a cold table is read once in so many walks. */
#define WST_COLD_PERIOD	8

/**
 * struct wst_table_scan - how far the walks of one address space have got
 * @mode: which tables the current walk reads
 * @seq: how many walks are complete, which decides whose turn it is among the cold tables
 * @address: where the current walk resumes
 */
struct wst_table_scan {
	enum wst_walk_mode mode;
	unsigned int seq;
	unsigned long address;
};

/**
 * struct wst_spare_terms - what one task's writes to memory.reclaim may evict
 * @idle_ms: only pages that have not been used for this long
 * @pages: at most so many more of each type
 */
struct wst_spare_terms {
	u64 idle_ms;
	long pages[WST_NR_TYPES];
};

/* control.c */
int wst_aging_set_periodic(bool on);
int wst_aging_request_pass(unsigned long *request);
int wst_aging_spare(const struct wst_spare_terms *terms);

/* thread.c */
int wst_aging_thread_start(void);
void wst_aging_thread_stop(void);
void wst_aging_thread_wake(void);
unsigned long wst_aging_thread_request(void);
int wst_aging_thread_wait(unsigned long request);

/* hooks.c */
extern struct wst_hook wst_access_hook, wst_harvest_hook, wst_huge_harvest_hook;
int wst_aging_attach(void);
void wst_aging_detach(void);

/* spare.c; control.c calls both under its mutex. */
extern struct wst_hook wst_referenced_hook;
int wst_spare_set(const struct wst_spare_terms *terms);
void wst_spare_stop(void);

/* The rest is called only by the thread, or while there is none, so its state needs no lock. */

/* mm_list.c */
void wst_mm_list_begin_pass(enum wst_walk_mode mode);
bool wst_mm_list_walk_next(void);
bool wst_mm_list_is_pending(u64 memcg_serial);
void wst_mm_list_free(void);

/* table_scan.c */
enum wst_walk_result wst_scan_tables(struct mm_struct *mm, struct wst_table_scan *scan,
				     long *quota);
void wst_scan_tables_flush(void);

/* frame_scan.c */
void wst_scan_frames(bool (*carry_on)(void));

#endif /* WST_AGING_INTERNAL_H */
