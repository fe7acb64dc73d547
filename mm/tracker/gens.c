// SPDX-License-Identifier: GPL-2.0-only
/*
 * Generations and tiers.
 *
 * Events only count into the oldest generation. A sync, at least once in each
 * jiffy that has events, ends that generation if its time has come, and steps
 * the PID controller.
 *
 * Under MGLRU the time has come when the kernel's sequence number moves on.
 * Under the classic LRU a generation ends when half of the inactive list has
 * been evicted in it. With three in the window, the oldest was then born about
 * when the pages that are now being evicted entered that list.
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
 * The evictions since the last sync all fell in its jiffy. min_ttl_ms goes by
 * the oldest file generation, whichever type is evicted.
 */
static void date_evictions(struct wst_tracker *tracker, struct wst_lruvec *lruvec)
{
	struct wst_gens *gens = &lruvec->gens;
	struct wst_gen_window *file = &gens->window[WST_FILE];
	unsigned long total = evicted_in(&gens->window[WST_ANON]) + evicted_in(file);
	long age = gens->synced - file->born[file->min_seq % WST_MAX_GENS];

	if ((long)(total - gens->dated) <= 0)
		return;
	wst_hist_add(tracker, lruvec, WST_PART_OLDEST_AGE,
		     jiffies64_to_msecs(max(age, 0L)), total - gens->dated);
	gens->dated = total;
}

/* Empty the oldest generation's counts into @gen. Returns whether there were any. */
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
		/* Any that came since date_evictions() are dated next time. */
		gens->dated -= gen->count[WST_GEN_EVICTED][tier];
	}
	return any;
}

/* End the oldest generation, and any before @min_seq, which were empty. */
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
			/* One that came and went unseen gets the last birth that we know. */
			struct wst_gen empty = {
				.born = window->born[min(seq, window->max_seq) % WST_MAX_GENS],
			};

			history->gen[seq % WST_HISTORY] = seq == window->min_seq ? gen : empty;
		}
		history->nr = min(history->nr + ended, WST_HISTORY + 0UL);
	}
	WRITE_ONCE(window->min_seq, min_seq);
}

/* The two LRUs number their generations apart, so a switch starts afresh. */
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

		/* The kernel clears its count just before it moves on. */
		if (more <= 0)
			continue;
		wst_gen_count(&lruvec->gens, type, WST_GEN_PROTECTED, tier, more);
		if (tracker->config.rules.activation == WST_ON_PROTECTION)
			wst_count(lruvec, type, WST_WS_ACTIVATE, more);
	}
}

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
 * @tracker: its tracker
 * @lruvec: the record
 * @state: the kernel's side
 *
 * Context: any in which @lruvec stays valid. Takes the generations' lock.
 */
void wst_gens_sync(struct wst_tracker *tracker, struct wst_lruvec *lruvec,
		   const struct wst_gen_state *state)
{
	struct wst_gens *gens = &lruvec->gens;
	unsigned long flags;
	int type;

	spin_lock_irqsave(&gens->lock, flags);
	if (gens->started)
		date_evictions(tracker, lruvec);
	for (type = 0; type < WST_NR_TYPES; type++) {
		if (!gens->started || gens->mglru != state->mglru)
			restart(lruvec, type, state);
		if (state->mglru)
			follow_kernel(tracker, lruvec, type, state);
		else
			age_classic(tracker, lruvec, type, state->now);
		WRITE_ONCE(gens->tag[type],
			   wst_shadow_gen_tag(lruvec->id, state->mglru, gens->window[type].min_seq));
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

/* Takes the generations' lock. Returns whether they are MGLRU's. */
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
