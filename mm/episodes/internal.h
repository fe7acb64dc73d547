/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of episodes/ share. The caller of each function holds the lruvec tree's mutex. */
#ifndef WST_EPISODES_INTERNAL_H
#define WST_EPISODES_INTERNAL_H

#include "compat/compat.h"
#include "episodes/ledger.h"

/* The ledger is not worth an OOM kill, which __GFP_NORETRY rules out. */
#define WST_GFP_LEDGER	(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

/* To drop something so soon after its end counts as a loss, as a recorder may not have read it. */
#define WST_EARLY_MS	(60 * MSEC_PER_SEC)

/* A parent has a lower serial number than its children, so it comes before them. */
#define for_each_account(account, ledger)						\
	for (account = rb_entry_safe(rb_first(&(ledger)->accounts), struct wst_account, node); \
	     account; account = wst_account_next(account))

#define for_each_tally(tally, tallies) \
	for (tally = (tallies)->all; tally != (tallies)->all + (tallies)->nr; tally++)

static inline struct wst_account *wst_account_next(struct wst_account *account)
{
	return rb_entry_safe(rb_next(&account->node), struct wst_account, node);
}

/* Only the holder of the mutex unlinks lruvecs, so it can search for them without RCU. */
static inline struct wst_lruvec *wst_ledger_lruvec(struct wst_ledger *ledger, u64 serial, int nid)
{
	return wst_lruvec_find(&ledger->tracker->tree, serial, nid);
}

/*
 * The most memory that the ledger may hold besides its tables and accounts: a quarter of the cap,
 * or less if all of it and the lruvecs would take over five eighths, which would leave the shadows
 * too little. A crowd of cgroups cannot take the last sixteenth from it, though. The lruvecs count
 * twice, because hooks add them at any time and the ledger can give way only at its next tick.
 */
static inline long wst_ledger_allowance(const struct wst_ledger *ledger)
{
	long eighth = ledger->tracker->budget.max_bytes / 8;

	return clamp(5 * eighth - 2 * wst_tree_bytes(&ledger->tracker->tree) -
		     atomic_long_read(&ledger->account_bytes), eighth / 2, 2 * eighth);
}

static inline unsigned int wst_plain_key(enum wst_tally_kind kind)
{
	return wst_tally_key(kind, 0, 0, 0);
}

static inline u64 wst_tallies_evicted(const struct wst_tallies *tallies)
{
	return wst_tallies_total(tallies, WST_TALLY_EVICT_ANON) +
	       wst_tallies_total(tallies, WST_TALLY_EVICT_FILE);
}

static inline u64 wst_tallies_refaulted(const struct wst_tallies *tallies)
{
	return wst_tallies_total(tallies, WST_TALLY_REFAULT_ANON) +
	       wst_tallies_total(tallies, WST_TALLY_REFAULT_FILE);
}

/* Whether the slice of @account has evictions, refaults, waits or OOM kills of its own. */
static inline bool wst_account_is_busy(const struct wst_account *account)
{
	return account->slice.nr &&
	       wst_tally_kind(account->slice.all->key) < WST_FIRST_SUBTREE_TALLY;
}

/* Whether the limit of @ancestor has evicted pages of @account in its period, or throttles it. */
static inline bool wst_limit_binds(const struct wst_account *ancestor,
				   const struct wst_account *account)
{
	return wst_tallies_at(&account->period->tallies, WST_TALLY_EVICTED_FOR, ancestor->depth) ||
	       ancestor->last.usage > ancestor->last.limit[WST_LOG_HIGH];
}

/* ledger.c; the first two need no mutex */
void *wst_ledger_alloc(struct wst_ledger *ledger, size_t bytes, gfp_t gfp);
void wst_ledger_free(struct wst_ledger *ledger, void *object, size_t bytes);
char *wst_ledger_copy_name(struct wst_ledger *ledger, const char *name);
void wst_ledger_free_name(struct wst_ledger *ledger, char *name);
struct wst_account *wst_account_get(struct wst_account *account);
void wst_account_put(struct wst_ledger *ledger, struct wst_account *account);
void wst_account_close(struct wst_ledger *ledger, struct wst_account *account);
bool wst_account_heeds(const struct wst_account *account, const struct wst_account *other);
void wst_ledger_log(struct wst_ledger *ledger, const struct wst_log_event *event);

/**
 * struct wst_timing - when things happened between the last tick and this one
 * @first_ms: the first refault
 * @last_ms: the last refault
 * @least_free: the fewest free pages that the machine had at a refault, or 0 if there was none
 * @peak: the greatest usage of the memcg at a refault
 * @changed_ms: when the hooks first saw the present limits
 * @evicted_since: the evictions since then, which may be more than the slice has
 * @refaulted_since: likewise the refaults
 */
struct wst_timing {
	u64 first_ms;
	u64 last_ms;
	unsigned long least_free;
	unsigned long peak;
	u64 changed_ms;
	u64 evicted_since;
	u64 refaulted_since;
};

/* collect.c */
void wst_account_collect(struct wst_ledger *ledger, struct wst_account *account);
struct wst_timing wst_account_timing(struct wst_ledger *ledger, struct wst_account *account);

/* stretch.c */
struct wst_stretch *wst_stretch_open(struct wst_ledger *ledger, struct wst_account *account,
				     bool new_limits, u64 start_ms);
void wst_stretch_shelve(struct wst_ledger *ledger, struct wst_shelf *shelf,
			struct wst_stretch *stretch);
void wst_stretch_end(struct wst_ledger *ledger, struct wst_shelf *shelf, struct wst_stretch **place,
		     enum wst_ending ending, u64 at_ms);
void wst_stretch_advance(struct wst_stretch *stretch, u64 now_ms);
void wst_shelves_prune(struct wst_ledger *ledger);
void wst_shelf_clear(struct wst_ledger *ledger, struct wst_shelf *shelf);

/* files.c */
void wst_ledger_book_files(struct wst_ledger *ledger, bool removals);
void wst_ledger_check_mounts(struct wst_ledger *ledger);
void wst_episode_free_files(struct wst_ledger *ledger, struct wst_stretch *episode);

/* procs.c */
void wst_ledger_book_procs(struct wst_ledger *ledger);
void wst_ledger_forget_procs(struct wst_ledger *ledger, bool all);
void wst_episode_free_procs(struct wst_ledger *ledger, struct wst_stretch *episode);

/* sizes.c */
void wst_account_begin_sizes(struct wst_account *account);
void wst_account_update_sizes(struct wst_ledger *ledger, struct wst_account *account);
void wst_episode_note_holder(struct wst_ledger *ledger, struct wst_account *account,
			     unsigned int depth);

/* stalls.c */
void wst_account_collect_stalls(struct wst_ledger *ledger, struct wst_account *account);
u64 wst_account_stall(struct wst_ledger *ledger, struct wst_account *account);

/* tallies.c */
bool wst_tallies_reserve(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int nr);
bool wst_tallies_add(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int key,
		     long long value);
void wst_tallies_set(struct wst_ledger *ledger, struct wst_tallies *tallies, unsigned int key,
		     long long value);
long long wst_tallies_get(const struct wst_tallies *tallies, unsigned int key);
void wst_tallies_free(struct wst_ledger *ledger, struct wst_tallies *tallies);

#endif /* WST_EPISODES_INTERNAL_H */
