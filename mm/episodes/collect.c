// SPDX-License-Identifier: GPL-2.0-only
/*
 * Works out what an account has gained since the last tick: its slice. That is the sums of its
 * lruvecs, without what they have inherited from removed descendants, less what has been booked.
 */
#include <linux/sizes.h>

#include "internal.h"

/* A cgroup is busy once its evictions, refaults and microseconds lost add up to this. */
#define BUSY_PAGES		(SZ_4M / PAGE_SIZE)
/* About twice what a cgroup takes in the ledger when it has evicted a little. */
#define BYTES_PER_PERIOD	SZ_4K

/* The counters that have a tally each. Evictions are made up of several, by their cause. */
static const struct {
	enum wst_tally_kind kind;
	enum wst_type type;
	enum wst_stat stat;
} plain_counters[] = {
	{ WST_TALLY_REFAULT_ANON, WST_ANON, WST_REFAULT },
	{ WST_TALLY_REFAULT_FILE, WST_FILE, WST_REFAULT },
	{ WST_TALLY_EVICT_EXEC, WST_FILE, WST_EVICT_EXEC },
	{ WST_TALLY_REFAULT_EXEC, WST_FILE, WST_REFAULT_EXEC },
	{ WST_TALLY_ACTIVATE_ANON, WST_ANON, WST_WS_ACTIVATE },
	{ WST_TALLY_ACTIVATE_FILE, WST_FILE, WST_WS_ACTIVATE },
	{ WST_TALLY_RESTORE_ANON, WST_ANON, WST_WS_RESTORE },
	{ WST_TALLY_RESTORE_FILE, WST_FILE, WST_WS_RESTORE },
	{ WST_TALLY_FRESH, WST_FILE, WST_FRESH },
	{ WST_TALLY_AHEAD, WST_FILE, WST_AHEAD },
	{ WST_TALLY_REFAULT_AHEAD, WST_FILE, WST_REFAULT_AHEAD },
	{ WST_TALLY_AHEAD_REACHED, WST_FILE, WST_AHEAD_REACHED },
	{ WST_TALLY_REREAD, WST_FILE, WST_REREAD },
	{ WST_TALLY_REFAULT_INVALIDATED, WST_FILE, WST_REFAULT_INVALIDATED },
	{ WST_TALLY_WAIT_ANON_US, WST_ANON, WST_WAIT_US },
	{ WST_TALLY_WAIT_FILE_US, WST_FILE, WST_WAIT_US },
	{ WST_TALLY_WAIT_REREAD_US, WST_FILE, WST_REREAD_WAIT_US },
	{ WST_TALLY_RECLAIM_US, WST_FILE, WST_RECLAIM_US },
	{ WST_TALLY_INFERRED, WST_ANON, WST_INFERRED },
	{ WST_TALLY_INFERRED, WST_FILE, WST_INFERRED },
	{ WST_TALLY_VARIANCE, WST_ANON, WST_VARIANCE },
	{ WST_TALLY_VARIANCE, WST_FILE, WST_VARIANCE },
	{ WST_TALLY_EVICT_FIT, WST_ANON, WST_EVICT_FIT },
	{ WST_TALLY_EVICT_FIT, WST_FILE, WST_EVICT_FIT },
};

static_assert(WST_ANON == 0 && WST_FILE == 1, "a tally for file follows that for anon");

static long own_stat(struct wst_lruvec *lruvec, enum wst_type type, enum wst_stat stat)
{
	struct wst_sum *inherited = lruvec->part[WST_PART_INHERITED];

	return wst_lruvec_stat(lruvec, type, stat) - (inherited ? inherited->of[type][stat] : 0);
}

/* These add to the ledger's sums, and return false if there was no room. */
static bool sum(struct wst_ledger *ledger, unsigned int key, long value)
{
	return wst_tallies_add(ledger, &ledger->sums, key, value);
}

static bool sum_histogram(struct wst_ledger *ledger, unsigned int key, struct wst_lruvec *lruvec,
			  enum wst_part part)
{
	struct wst_hist *hist = READ_ONCE(lruvec->part[part]);
	int bucket;

	for (bucket = 0; hist && bucket < WST_NR_BUCKETS; bucket++) {
		long pages = atomic_long_read(&hist->pages[bucket]);

		if (pages && !sum(ledger, key + bucket, pages))
			return false;
	}
	return true;
}

static bool sum_evictions(struct wst_ledger *ledger, struct wst_lruvec *lruvec, enum wst_type type)
{
	long all = own_stat(lruvec, type, WST_EVICT_PROACTIVE);
	bool ok = sum(ledger, wst_plain_key(WST_TALLY_PROACTIVE), all);
	unsigned int depth;

	for (depth = 0; ok && depth <= WST_MAX_DEPTH; depth++) {
		long pages = own_stat(lruvec, type, WST_EVICT_AT + depth);

		all += pages;
		ok = sum(ledger, wst_tally_key(WST_TALLY_EVICTED_FOR, depth, lruvec->nid, 0), pages);
	}
	return ok && sum(ledger, wst_plain_key(WST_TALLY_EVICT_ANON + type), all);
}

static bool sum_distances(struct wst_ledger *ledger, struct wst_lruvec *lruvec, enum wst_type type)
{
	unsigned int caused = wst_tally_key(WST_TALLY_CAUSED, lruvec->depth, lruvec->nid, 0);
	unsigned int own = wst_plain_key(WST_TALLY_DISTANCE_ANON + type);

	return sum_histogram(ledger, own, lruvec, WST_PART_OWN_LIMIT + type) &&
	       sum_histogram(ledger, own, lruvec, WST_PART_OTHER_LIMIT + type) &&
	       sum_histogram(ledger, caused, lruvec, WST_PART_OWN_LIMIT + type) &&
	       sum_histogram(ledger, caused, lruvec, WST_PART_OTHER_READER + type);
}

static bool sum_lruvec(struct wst_ledger *ledger, struct wst_lruvec *lruvec)
{
	int i;

	for (i = 0; i < ARRAY_SIZE(plain_counters); i++)
		if (!sum(ledger, wst_plain_key(plain_counters[i].kind),
			 own_stat(lruvec, plain_counters[i].type, plain_counters[i].stat)))
			return false;
	for (i = 0; i < WST_NR_TYPES; i++)
		if (!sum_evictions(ledger, lruvec, i) || !sum_distances(ledger, lruvec, i))
			return false;
	return sum_histogram(ledger, wst_plain_key(WST_TALLY_REFAULT_TIME), lruvec,
			     WST_PART_REFAULT_TIME) &&
	       sum(ledger, wst_tally_key(WST_TALLY_AGED, lruvec->depth, lruvec->nid, 0),
		   wst_lruvec_total_age(lruvec));
}

/* Evictions and refaults also count in the slice of each subtree that they happened in. */
static void pass_up(struct wst_ledger *ledger, struct wst_account *account, unsigned int key,
		    long long gain)
{
	enum wst_tally_kind kind = wst_tally_kind(key), total;

	if (kind == WST_TALLY_EVICT_ANON || kind == WST_TALLY_EVICT_FILE)
		total = WST_TALLY_TREE_EVICTED;
	else if (kind == WST_TALLY_REFAULT_ANON || kind == WST_TALLY_REFAULT_FILE)
		total = WST_TALLY_TREE_REFAULTED;
	else if (kind == WST_TALLY_EVICTED_FOR)
		total = WST_TALLY_LIMIT_EVICTED;
	else
		return;
	for (; account; account = account->parent)
		if (total != WST_TALLY_LIMIT_EVICTED || account->depth == wst_tally_depth(key))
			wst_tallies_add(ledger, &account->slice,
					wst_tally_key(total, account->depth, wst_tally_node(key), 0),
					gain);
}

/* Add the gauges to the slice. The ledger's sums are those of @account. */
static void add_gauges(struct wst_ledger *ledger, struct wst_account *account)
{
	unsigned long anon = 0, cache = 0;
	struct wst_tallies *slice = &account->slice;
	bool swap = false, mglru = false;
	struct wst_tally *tally;
	int nid;

	for_each_tally(tally, &ledger->sums)
		if (wst_tally_kind(tally->key) == WST_TALLY_AGED)
			wst_tallies_set(ledger, slice,
					wst_tally_key(WST_TALLY_AGE, account->depth,
						      wst_tally_node(tally->key), 0), tally->value);
	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, account->last.serial, nid);

		if (!lruvec)
			continue;
		anon += max(atomic_long_read(&lruvec->size[WST_INACTIVE_ANON]) +
			    atomic_long_read(&lruvec->size[WST_ACTIVE_ANON]), 0L);
		cache += max(atomic_long_read(&lruvec->size[WST_INACTIVE_FILE]) +
			     atomic_long_read(&lruvec->size[WST_ACTIVE_FILE]), 0L);
		swap |= READ_ONCE(lruvec->swap);
		mglru |= READ_ONCE(lruvec->gens.mglru);
	}
	/*
	 * The hooks saw those sizes while a short job still ran, but MGLRU does not keep them. The
	 * scan has seen the sizes of either LRU.
	 */
	anon = max(anon, account->sizes.tree_anon);
	cache = cache ?: account->sizes.tree_cache;
	/* The kernel charges nothing to the root itself, so go by its lists. */
	wst_tallies_set(ledger, slice, wst_tally_key(WST_TALLY_USAGE, account->depth, 0, 0),
			account->parent ? account->last.usage : anon + cache);
	wst_tallies_set(ledger, slice, wst_tally_key(WST_TALLY_ANON, account->depth, 0, 0), anon);
	/* In a list, 0 stands for unknown. */
	wst_tallies_set(ledger, slice, wst_tally_key(WST_TALLY_CACHE, account->depth, 0, 0),
			max(cache, 1UL));
	wst_tallies_set(ledger, slice, wst_plain_key(WST_TALLY_SWAP), swap);
	wst_tallies_set(ledger, slice, wst_plain_key(WST_TALLY_MGLRU), mglru);
}

/* Add what the ledger's sums have over what is booked to the slices, if there is room for it. */
static bool add_gains(struct wst_ledger *ledger, struct wst_account *account)
{
	unsigned int nr = account->slice.nr;
	struct wst_tally *tally;

	for_each_tally(tally, &ledger->sums)
		nr += tally->value > wst_tallies_get(&account->booked, tally->key);
	if (!wst_tallies_reserve(ledger, &account->slice, nr))
		return false;
	for_each_tally(tally, &ledger->sums) {
		long long gain = tally->value - wst_tallies_get(&account->booked, tally->key);

		/* A count that has fallen for a while must not be booked again as it recovers. */
		if (gain < 0)
			tally->value -= gain;
		wst_tallies_add(ledger, &account->slice, tally->key, gain);
		pass_up(ledger, account, tally->key, gain);
	}
	return true;
}

/* A cgroup that only reads new pages in is not worth a look until something else happens. */
static unsigned long signature_of(struct wst_ledger *ledger, struct wst_account *account)
{
	unsigned long signature = 0;
	int nid;

	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, account->last.serial, nid);

		if (lruvec)
			signature += wst_lruvec_evicted(lruvec) + wst_lruvec_refaulted(lruvec) +
				     wst_lruvec_losses(lruvec);
	}
	return signature;
}

/*
 * Whether @account may have the lists and stretches that booking takes. While there is room for
 * them any may. Beyond that a cgroup has to be busy, or a crowd of those that each lost a few pages
 * would leave no room for the one that thrashes. What it has done until then is booked later.
 */
static bool may_begin(struct wst_ledger *ledger, struct wst_account *account, unsigned long signature)
{
	if (account->period || account->slice.nr)
		return true;
	if (signature - account->signature < BUSY_PAGES &&
	    ledger->nr_periods >= wst_ledger_allowance(ledger) / BYTES_PER_PERIOD) {
		if (account->last.removed_ms)
			atomic_long_inc(&ledger->lost);
		return false;
	}
	ledger->nr_periods++;
	return true;
}

/*
 * Fill the slice of @account, and add to those of its ancestors. Its descendants have been
 * collected. If there is no room, the gain waits for the next tick. May sleep.
 */
void wst_account_collect(struct wst_ledger *ledger, struct wst_account *account)
{
	unsigned long signature = signature_of(ledger, account);
	struct wst_tallies *sums = &ledger->sums, *booked = &account->booked;
	int nid;

	if (signature == account->signature && !account->slice.nr)
		return;
	if (!may_begin(ledger, account, signature))
		return;
	account->active_ms = ledger->now_ms;
	sums->nr = 0;
	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, account->last.serial, nid);

		if (!lruvec)
			continue;
		account->unsure |= lruvec->mixed;
		lruvec->mixed = false;
		if (!sum_lruvec(ledger, lruvec))
			return;
	}
	if (!wst_tallies_reserve(ledger, booked, sums->nr))
		return;
	if (account->unsure)
		atomic_long_inc(&ledger->lost);
	else if (!add_gains(ledger, account))
		return;
	account->unsure = false;
	if (sums->nr)
		memcpy(booked->all, sums->all, sums->nr * sizeof(*sums->all));
	booked->nr = sums->nr;
	account->signature = signature;
	if (account->slice.nr)
		add_gauges(ledger, account);
}

/* The time at which jiffies had the value @then, brought within the slice. */
static u64 time_of(const struct wst_ledger *ledger, unsigned long then)
{
	u64 ago = jiffies_to_msecs(clamp_t(long, jiffies - then, 0, 3600 * HZ));

	return ledger->now_ms - min(ago, ledger->now_ms - ledger->last_ms);
}

/* The value that a refresh gives an lruvec's @limits if it sees the limits of this tick. */
static unsigned long limits_hash_of(const struct wst_account *account)
{
	unsigned long hash = 0;

	for (; account->parent; account = account->parent)
		hash = wst_limits_hash(hash, account->last.limit[WST_LOG_MAX],
				       account->last.limit[WST_LOG_HIGH]);
	return hash;
}

/*
 * Read the stamps that refreshes have left in the lruvecs of @account, and clear those of the
 * refaults. Whatever has no stamp is taken to have happened just now.
 */
struct wst_timing wst_account_timing(struct wst_ledger *ledger, struct wst_account *account)
{
	struct wst_timing timing = { .first_ms = ledger->now_ms, .changed_ms = ledger->now_ms };
	unsigned long limits = limits_hash_of(account);
	int nid;

	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, account->last.serial, nid);
		struct wst_stamps *stamps;
		unsigned long first;

		if (!lruvec)
			continue;
		stamps = &lruvec->stamps;
		first = xchg(&stamps->first_refault, 0);
		if (first) {
			timing.least_free = min_not_zero(timing.least_free,
							 READ_ONCE(stamps->least_free));
			timing.peak = max(timing.peak, READ_ONCE(stamps->peak));
			timing.first_ms = min(timing.first_ms, time_of(ledger, first));
			timing.last_ms = max(timing.last_ms,
					     time_of(ledger, READ_ONCE(stamps->last_refault)));
		}
		if (READ_ONCE(stamps->limits) != limits)
			continue;
		timing.changed_ms = min(timing.changed_ms,
					time_of(ledger, READ_ONCE(stamps->changed)));
		timing.evicted_since += wst_lruvec_evicted(lruvec) - READ_ONCE(stamps->evicted);
		timing.refaulted_since += wst_lruvec_refaulted(lruvec) - READ_ONCE(stamps->refaulted);
	}
	timing.last_ms = max(timing.last_ms, timing.first_ms);
	return timing;
}
