// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps each lruvec's generations, their counts by tier, and the PID controller's averages.
 *
 * An event only adds to the counts of the oldest generation. The rest is done by
 * wst_gens_sync(), which runs at least once in each jiffy that has events. When the oldest
 * generation has ended, it moves the counts to the history and updates the averages.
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

static unsigned long evicted_in(const struct wst_gen_window *window)
{
	unsigned long pages = 0;
	int tier;

	for (tier = 0; tier < WST_NR_TIERS; tier++)
		pages += atomic_long_read(&window->count[WST_GEN_EVICTED][tier]);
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
 * all happened in the jiffy of that sync, since the first event of a later jiffy causes a new
 * one. The age is that of the oldest file generation whichever type was evicted, because that
 * is the one that the kernel compares with min_ttl_ms.
 */
static void update_age_hist(struct wst_tracker *tracker, struct wst_lruvec *lruvec)
{
	struct wst_gens *gens = &lruvec->gens;
	struct wst_gen_window *file = &gens->window[WST_FILE];
	unsigned long total = evicted_in(&gens->window[WST_ANON]) + evicted_in(file);
	long age = gens->synced - file->born[file->min_seq % WST_MAX_GENS];

	if ((long)(total - gens->nr_in_age_hist) <= 0)
		return;
	wst_hist_add(tracker, lruvec, WST_PART_OLDEST_AGE,
		     jiffies64_to_msecs(max(age, 0L)), total - gens->nr_in_age_hist);
	gens->nr_in_age_hist = total;
}

/* Move the oldest generation's counts into @gen. Returns whether any of them was not zero. */
static bool drain(struct wst_gens *gens, struct wst_gen_window *window, struct wst_gen *gen)
{
	unsigned long any = 0;
	int stat, tier;

	gen->born = window->born[window->min_seq % WST_MAX_GENS];
	for (tier = 0; tier < WST_NR_TIERS; tier++) {
		for (stat = 0; stat < WST_NR_GEN_STATS; stat++) {
			gen->count[stat][tier] = atomic_long_xchg(&window->count[stat][tier], 0);
			any |= gen->count[stat][tier];
		}
		/*
		 * This goes below zero if evictions have been counted since update_age_hist()
		 * ran, so that its next call still adds them to the histogram.
		 */
		gens->nr_in_age_hist -= gen->count[WST_GEN_EVICTED][tier];
	}
	return any;
}

/* End all generations before @min_seq. The oldest gets the counts; any others are left empty. */
static void advance(struct wst_tracker *tracker, struct wst_lruvec *lruvec, enum wst_type type,
		    unsigned long min_seq)
{
	struct wst_gen_history *history = lruvec->part[WST_PART_HISTORY + type];
	struct wst_gen_window *window = &lruvec->gens.window[type];
	unsigned long seq, ended = min_seq - window->min_seq;
	struct wst_gen gen;
	int tier;

	if (drain(&lruvec->gens, window, &gen) && !history) {
		history = wst_lruvec_part(&tracker->tree, lruvec, WST_PART_HISTORY + type);
		if (!history)
			atomic_long_inc(&tracker->missed);
	}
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

	drain(&lruvec->gens, window, &discarded);
	if (history)
		memset(history, 0, sizeof(*history));
	if (state->mglru) {
		WRITE_ONCE(window->min_seq, state->min_seq[type]);
		window->max_seq = 0;
		for (i = 0; i < WST_NR_TIERS; i++)
			atomic_long_set(&window->count[WST_GEN_PROTECTED][i],
					state->protected[type][i]);
		return;
	}
	window->max_seq = window->min_seq + CLASSIC_GENS - 1;
	for (i = 0; i < WST_MAX_GENS; i++)
		window->born[i] = state->now;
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
		advance(tracker, lruvec, type, state->min_seq[type]);
	WRITE_ONCE(window->max_seq, state->max_seq);
	memcpy(window->born, state->born, sizeof(window->born));

	for (tier = 0; tier < WST_NR_TIERS; tier++) {
		long more = state->protected[type][tier] -
			    atomic_long_read(&window->count[WST_GEN_PROTECTED][tier]);

		/*
		 * The kernel clears its count just before it advances min_seq, so a count that
		 * is lower than ours is ignored.
		 */
		if (more <= 0)
			continue;
		wst_gen_count(&lruvec->gens, type, WST_GEN_PROTECTED, tier, more);
		if (tracker->config.rules.activation == WST_ON_PROTECTION)
			wst_count(lruvec, type, WST_WS_ACTIVATE, more);
	}
}

/* Under the classic LRU: if enough has been evicted, end the oldest generation and begin one. */
static void age_classic(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
			enum wst_type type, unsigned long now)
{
	struct wst_gen_window *window = &lruvec->gens.window[type];
	enum wst_list inactive = type == WST_ANON ? WST_INACTIVE_ANON : WST_INACTIVE_FILE;
	long enough = atomic_long_read(&lruvec->own_size[inactive]) / (CLASSIC_GENS - 1);

	if (evicted_in(window) < max_t(long, enough, CLASSIC_MIN_PAGES))
		return;
	advance(tracker, lruvec, type, window->min_seq + 1);
	window->born[++window->max_seq % WST_MAX_GENS] = now;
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
		update_age_hist(tracker, lruvec);
	for (type = 0; type < WST_NR_TYPES; type++) {
		if (!gens->started || gens->mglru != state->mglru)
			restart(lruvec, type, state);
		if (state->mglru)
			follow_kernel(tracker, lruvec, type, state);
		else
			age_classic(tracker, lruvec, type, state->now);
		WRITE_ONCE(gens->tag[type], wst_shadow_gen_tag(lruvec->id, state->mglru,
							       gens->window[type].min_seq));
	}
	gens->started = true;
	WRITE_ONCE(gens->mglru, state->mglru);
	WRITE_ONCE(gens->synced, state->now);
	spin_unlock_irqrestore(&gens->lock, flags);
}
WST_EXPORT_FOR_TESTS(wst_gens_sync);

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
			copy->oldest.count[stat][tier] =
				atomic_long_read(&window->count[stat][tier]);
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
