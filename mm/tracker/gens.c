// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps each lruvec's generations, their counts by tier, and the PID controller's averages.
 *
 * An event only adds to the counts of the oldest generation, in its CPU's batch. The rest is done
 * by wst_gens_sync(), at each refresh. When the oldest generation has ended, it moves the counts to
 * the history and updates the averages. What another CPU's batch still has for that generation is
 * added to both when it is flushed.
 *
 * Under MGLRU a generation has ended when the kernel's min_seq has moved past it. The classic
 * LRU has no generations, so we make our own: one ends when as many pages have been evicted in
 * it as half of the inactive list holds. With three in the generation window, the oldest was
 * then born about when the pages that are being evicted entered that list.
 *
 * The static functions here run under the lock in struct wst_gens, with interrupts off.
 */
#include <linux/jiffies.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

#define CLASSIC_GENS		3
#define CLASSIC_MIN_PAGES	64

static_assert(sizeof(struct wst_gen_history) <= WST_PART_BYTES);

/* One count of the oldest generation. */
static unsigned long count_of(const struct wst_lruvec *lruvec, enum wst_type type, int stat, int tier)
{
	const struct wst_counts *counts = READ_ONCE(lruvec->counts[type]);

	return counts ? counts->gen[stat][tier] : 0;
}

static unsigned long evicted_in(const struct wst_lruvec *lruvec, enum wst_type type)
{
	unsigned long pages = 0;
	int tier;

	for (tier = 0; tier < WST_NR_TIERS; tier++)
		pages += count_of(lruvec, type, WST_GEN_EVICTED, tier);
	return pages;
}

static struct wst_rate rate_of(const struct wst_gen *gen, unsigned int tier)
{
	return (struct wst_rate) {
		.refaulted = gen->count[WST_GEN_REFAULTED][tier],
		.total = gen->count[WST_GEN_EVICTED][tier] + gen->count[WST_GEN_PROTECTED][tier],
	};
}

/*
 * Add the evictions since the last sync to the histogram of the oldest generation's age. They
 * happened within WST_REFRESH_JIFFIES of that sync, since a later event causes a new one. The age
 * is that of the oldest file generation whichever type was evicted, because that is the one that
 * the kernel compares with min_ttl_ms.
 */
static void update_age_hist(struct wst_lruvec *lruvec)
{
	struct wst_gens *gens = &lruvec->gens;
	struct wst_gen_window *file = &gens->window[WST_FILE];
	unsigned long total = evicted_in(lruvec, WST_ANON) + evicted_in(lruvec, WST_FILE);
	long age = gens->synced - file->born[file->min_seq % WST_MAX_GENS];
	struct wst_hist *hist;

	if ((long)(total - gens->nr_in_age_hist) <= 0)
		return;
	hist = wst_lruvec_part(lruvec, WST_PART_OLDEST_AGE);
	if (hist)
		atomic_long_add(total - gens->nr_in_age_hist,
				&hist->pages[wst_bucket(jiffies64_to_msecs(max(age, 0L)))]);
	gens->nr_in_age_hist = total;
}

/* Move the oldest generation's counts into @gen. Returns whether any of them was not zero. */
static bool drain(struct wst_lruvec *lruvec, enum wst_type type, struct wst_gen *gen)
{
	struct wst_gen_window *window = &lruvec->gens.window[type];
	struct wst_counts *counts = READ_ONCE(lruvec->counts[type]);

	*gen = (struct wst_gen) { .born = window->born[window->min_seq % WST_MAX_GENS] };
	if (!counts)
		return false;
	lruvec->gens.nr_in_age_hist -= evicted_in(lruvec, type);
	memcpy(gen->count, counts->gen, sizeof(gen->count));
	memset(counts->gen, 0, sizeof(counts->gen));
	return memchr_inv(gen->count, 0, sizeof(gen->count));
}

/* End all generations before @min_seq. The oldest gets the counts; any others are left empty. */
static void advance(struct wst_lruvec *lruvec, enum wst_type type, unsigned long min_seq)
{
	struct wst_gen_history *history = lruvec->part[WST_PART_HISTORY + type];
	struct wst_gen_window *window = &lruvec->gens.window[type];
	unsigned long seq, ended = min_seq - window->min_seq;
	struct wst_gen gen;
	int tier;

	if (drain(lruvec, type, &gen) && !history)
		history = wst_lruvec_part(lruvec, WST_PART_HISTORY + type);
	if (history) {
		/* Like the kernel, take one step however many generations end together. */
		for (tier = 0; tier < WST_NR_TIERS; tier++)
			history->average[tier] = wst_pid_step(history->average[tier],
							      rate_of(&gen, tier));
		for (seq = min_seq - min(ended, WST_HISTORY + 0UL); seq != min_seq; seq++) {
			/*
			 * A generation that began and ended between two syncs gets the latest
			 * time of birth that we know.
			 */
			struct wst_gen empty = {
				.born = window->born[min(seq, window->max_seq) % WST_MAX_GENS],
			};

			history->gen[seq % WST_HISTORY] = seq == window->min_seq ? gen : empty;
		}
		history->nr = min(history->nr + ended, WST_HISTORY + 0UL);
	}
	WRITE_ONCE(window->min_seq, min_seq);
}

/*
 * Discard the counts and the history, on the first sync and when MGLRU is switched on or off.
 * MGLRU's sequence numbers have nothing to do with those that we make for the classic LRU.
 */
static void restart(struct wst_lruvec *lruvec, enum wst_type type,
		    const struct wst_gen_state *state)
{
	struct wst_gen_history *history = lruvec->part[WST_PART_HISTORY + type];
	struct wst_gen_window *window = &lruvec->gens.window[type];
	struct wst_gen discarded;
	int i;

	drain(lruvec, type, &discarded);
	if (history)
		memset(history, 0, sizeof(*history));
	if (state->mglru) {
		WRITE_ONCE(window->min_seq, state->min_seq[type]);
		WRITE_ONCE(window->max_seq, 0);
		for (i = 0; i < WST_NR_TIERS; i++) {
			struct wst_counts *counts = state->protected[type][i] ?
						    wst_lruvec_counts(lruvec, type) : NULL;

			if (counts)
				counts->gen[WST_GEN_PROTECTED][i] = state->protected[type][i];
		}
		return;
	}
	WRITE_ONCE(window->max_seq, window->min_seq + CLASSIC_GENS - 1);
	for (i = 0; i < WST_MAX_GENS; i++)
		window->born[i] = state->now;
}

/*
 * Under MGLRU: the kernel's count of protected pages was seen to be @seen, and ours is @ours.
 * Returns how much ours has to grow. The kernel clears its count just before it advances min_seq,
 * so one that is lower than ours is ignored.
 */
static unsigned long newly_protected(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
				     enum wst_type type, unsigned long seen, unsigned long ours)
{
	if (seen <= ours)
		return 0;
	if (tracker->config.rules.activation == WST_ON_PROTECTION)
		wst_count(lruvec, type, WST_WS_ACTIVATE, seen - ours);
	return seen - ours;
}

/* Under MGLRU: take over the kernel's generation window and its counts of protected pages. */
static void follow_kernel(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
			  enum wst_type type, const struct wst_gen_state *state)
{
	struct wst_gen_window *window = &lruvec->gens.window[type];
	int tier;

	/* Another CPU read the kernel's state after we did, and got here first. */
	if (state->min_seq[type] < window->min_seq || state->max_seq < window->max_seq)
		return;
	if (state->min_seq[type] > window->min_seq)
		advance(lruvec, type, state->min_seq[type]);
	if (window->max_seq != state->max_seq ||
	    memcmp(window->born, state->born, sizeof(window->born))) {
		WRITE_ONCE(window->max_seq, state->max_seq);
		memcpy(window->born, state->born, sizeof(window->born));
	}

	for (tier = 0; tier < WST_NR_TIERS; tier++) {
		unsigned long seen = state->protected[type][tier];
		struct wst_counts *counts = seen ? wst_lruvec_counts(lruvec, type) : NULL;

		if (counts)
			counts->gen[WST_GEN_PROTECTED][tier] +=
				newly_protected(tracker, lruvec, type, seen,
						counts->gen[WST_GEN_PROTECTED][tier]);
	}
}

/* Under the classic LRU: if enough has been evicted, end the oldest generation and begin one. */
static void age_classic(struct wst_lruvec *lruvec, enum wst_type type, unsigned long now)
{
	struct wst_gen_window *window = &lruvec->gens.window[type];
	enum wst_list inactive = type == WST_ANON ? WST_INACTIVE_ANON : WST_INACTIVE_FILE;
	long enough = atomic_long_read(&lruvec->own_size[inactive]) / (CLASSIC_GENS - 1);

	if (evicted_in(lruvec, type) < max_t(long, enough, CLASSIC_MIN_PAGES))
		return;
	advance(lruvec, type, window->min_seq + 1);
	WRITE_ONCE(window->max_seq, window->max_seq + 1);
	window->born[window->max_seq % WST_MAX_GENS] = now;
}

/**
 * wst_gens_sync() - bring an lruvec's generations up to date
 * @tracker: the tracker that @lruvec belongs to
 * @lruvec: our lruvec
 * @state: the generations of the kernel's lruvec, as wst_read_gens() has just read them
 *
 * Context: any in which @lruvec stays valid. Takes the lock in &struct wst_gens.
 */
void wst_gens_sync(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		   const struct wst_gen_state *state)
{
	struct wst_gens *gens = &lruvec->gens;
	unsigned long flags;
	int type;

	spin_lock_irqsave(&gens->lock, flags);
	if (gens->started)
		update_age_hist(lruvec);
	for (type = 0; type < WST_NR_TYPES; type++) {
		if (!gens->started || gens->mglru != state->mglru)
			restart(lruvec, type, state);
		if (state->mglru)
			follow_kernel(tracker, lruvec, type, state);
		else
			age_classic(lruvec, type, state->now);
	}
	gens->started = true;
	WRITE_ONCE(gens->mglru, state->mglru);
	WRITE_ONCE(gens->synced, state->now);
	spin_unlock_irqrestore(&gens->lock, flags);
}
WST_EXPORT_FOR_TESTS(wst_gens_sync);

/*
 * Copy the state of the generations into a batch that is being opened. This takes no lock: if a
 * sync is under way, the copy is at worst of a generation that has just ended.
 */
void wst_gens_open(struct wst_lruvec *lruvec, struct wst_batch *batch)
{
	int type;

	batch->mglru = READ_ONCE(lruvec->gens.mglru);
	for (type = 0; type < WST_NR_TYPES; type++) {
		batch->min_seq[type] = READ_ONCE(lruvec->gens.window[type].min_seq);
		batch->max_seq[type] = READ_ONCE(lruvec->gens.window[type].max_seq);
		batch->tag[type] = wst_shadow_gen_tag(lruvec->id, batch->mglru, batch->min_seq[type]);
	}
}

/* Whether the generations are no longer those that wst_gens_open() copied. This takes no lock. */
bool wst_gens_have_moved(const struct wst_lruvec *lruvec, const struct wst_batch *batch)
{
	int type;

	for (type = 0; type < WST_NR_TYPES; type++)
		if (batch->min_seq[type] != READ_ONCE(lruvec->gens.window[type].min_seq) ||
		    batch->max_seq[type] != READ_ONCE(lruvec->gens.window[type].max_seq))
			return true;
	return batch->mglru != READ_ONCE(lruvec->gens.mglru);
}

/* Add the counts of @batch for @type to @count, and leave in @gain what each has grown by. */
static void add_batch(struct wst_tracker *tracker, struct wst_lruvec *lruvec, enum wst_type type,
		      const struct wst_batch *batch, unsigned long (*count)[WST_NR_TIERS],
		      struct wst_gen *gain)
{
	int stat, tier;

	for (stat = 0; stat < WST_NR_GEN_STATS; stat++) {
		for (tier = 0; tier < WST_NR_TIERS; tier++) {
			unsigned long nr = batch->gen[type][stat][tier];

			if (stat == WST_GEN_PROTECTED && batch->mglru)
				nr = newly_protected(tracker, lruvec, type, nr, count[stat][tier]);
			gain->count[stat][tier] = nr;
			if (nr)
				count[stat][tier] += nr;
		}
	}
}

/*
 * Add the counts of @batch to a generation that ended @behind generations ago. Each of those has
 * halved what the counts would have added to the averages.
 */
static void add_late(struct wst_tracker *tracker, struct wst_lruvec *lruvec, enum wst_type type,
		     const struct wst_batch *batch, unsigned long behind)
{
	struct wst_gen_history *history = wst_lruvec_part(lruvec, WST_PART_HISTORY + type);
	struct wst_gen gain;
	int tier;

	for (tier = 0; tier < WST_NR_TIERS; tier++)
		lruvec->gens.nr_in_age_hist -= batch->gen[type][WST_GEN_EVICTED][tier];
	if (!history || behind > WST_HISTORY)
		return;
	/* The history is new if these are the first counts that any generation had. */
	for (; history->nr < behind; history->nr++)
		history->gen[(lruvec->gens.window[type].min_seq - 1 - history->nr) % WST_HISTORY] =
			(struct wst_gen) { .born = batch->opened };
	add_batch(tracker, lruvec, type, batch,
		  history->gen[batch->min_seq[type] % WST_HISTORY].count, &gain);
	for (tier = 0; tier < WST_NR_TIERS; tier++) {
		history->average[tier].refaulted += rate_of(&gain, tier).refaulted >> behind;
		history->average[tier].total += rate_of(&gain, tier).total >> behind;
	}
}

static bool has_counts(const struct wst_batch *batch, enum wst_type type)
{
	u32 any = 0;
	int stat, tier;

	for (stat = 0; stat < WST_NR_GEN_STATS; stat++)
		for (tier = 0; tier < WST_NR_TIERS; tier++)
			any |= batch->gen[type][stat][tier];
	return any;
}

/* Move the generations' counts of @batch to @lruvec. Interrupts are off. Takes the lock. */
void wst_gens_flush(struct wst_tracker *tracker, struct wst_lruvec *lruvec, struct wst_batch *batch)
{
	struct wst_gens *gens = &lruvec->gens;
	struct wst_counts *counts;
	struct wst_gen gain;
	unsigned long behind;
	int type;

	for (type = 0; type < WST_NR_TYPES; type++) {
		if (!has_counts(batch, type))
			continue;
		counts = wst_lruvec_counts(lruvec, type);
		spin_lock(&gens->lock);
		behind = gens->window[type].min_seq - batch->min_seq[type];
		/* The counts of the other kind of LRU were discarded at the switch. */
		if (batch->mglru == gens->mglru && behind)
			add_late(tracker, lruvec, type, batch, behind);
		else if (batch->mglru == gens->mglru && counts)
			add_batch(tracker, lruvec, type, batch, counts->gen, &gain);
		spin_unlock(&gens->lock);
		memset(batch->gen[type], 0, sizeof(batch->gen[type]));
	}
}

static void copy_type(struct wst_lruvec *lruvec, enum wst_type type, struct wst_gens_copy *copy)
{
	struct wst_gen_history *history = lruvec->part[WST_PART_HISTORY + type];
	struct wst_gen_window *window = &lruvec->gens.window[type];
	int stat, tier;

	copy->min_seq = window->min_seq;
	copy->max_seq = window->max_seq;
	memcpy(copy->born, window->born, sizeof(copy->born));
	if (history) {
		copy->history = *history;
	} else {
		copy->history.nr = 0;
		memset(copy->history.average, 0, sizeof(copy->history.average));
	}
	copy->oldest.born = window->born[window->min_seq % WST_MAX_GENS];
	for (tier = 0; tier < WST_NR_TIERS; tier++) {
		for (stat = 0; stat < WST_NR_GEN_STATS; stat++)
			copy->oldest.count[stat][tier] = count_of(lruvec, type, stat, tier);
		copy->rate[tier] = wst_rate_sum(copy->history.average[tier],
						rate_of(&copy->oldest, tier));
	}
}

/*
 * Copy the generations of both types for a view, and return whether they are MGLRU's. This
 * takes the lock in struct wst_gens, and must be called with interrupts on.
 */
bool wst_gens_copy(struct wst_lruvec *lruvec, struct wst_gens_copy copy[WST_NR_TYPES])
{
	bool mglru;

	spin_lock_irq(&lruvec->gens.lock);
	copy_type(lruvec, WST_ANON, &copy[WST_ANON]);
	copy_type(lruvec, WST_FILE, &copy[WST_FILE]);
	mglru = lruvec->gens.mglru;
	spin_unlock_irq(&lruvec->gens.lock);
	return mglru;
}
WST_EXPORT_FOR_TESTS(wst_gens_copy);
