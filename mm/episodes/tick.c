// SPDX-License-Identifier: GPL-2.0-only
/*
 * A tick of the ledger, and the rules for when an episode begins and ends.
 *
 * Not every refault is thrashing. After a limit is raised, the pages that the old limit evicted
 * come back once, and a restarted container reads what its predecessor lost. So only as many
 * refaults count as thrashed as the period has evicted and not got back.
 *
 * An episode is opened as soon as a cgroup evicts, because the evictions and files that lead up to
 * the first refault are needed to explain it. It stays tentative until BURST_PAGES have thrashed
 * within the quiet time. It ends when that has not happened again for the quiet time, so the few
 * refaults that any busy cgroup has do not keep it alive. Rereads count like pages that have
 * thrashed, and so does a stall, at BURST_PAGES for each second.
 */
#include <linux/sizes.h>

#include "internal.h"

#define BURST_PAGES	(SZ_1M / PAGE_SIZE)
/* A slice is calm if fewer than one in so many of its evictions are matched by a refault. */
#define CALM_RATIO	50
/* A tentative episode starts afresh when it gets this old, or has gathered this many refaults. */
#define TENTATIVE_MS	(5 * 60 * MSEC_PER_SEC)
#define TRICKLE_PAGES	(BURST_PAGES / 4)

static void end_stretches(struct wst_ledger *ledger, struct wst_account *account, u64 at_ms)
{
	bool had_period = account->period;

	wst_stretch_end(ledger, &ledger->episodes, &account->episode, WST_ENDED_LIMIT, at_ms);
	wst_stretch_end(ledger, &ledger->periods, &account->period, WST_ENDED_LIMIT, at_ms);
	/* Even an empty period says that the counts before it were under other limits. */
	if (had_period)
		account->period = wst_stretch_open(ledger, account, true, at_ms);
	if (account->period)
		wst_stretch_shelve(ledger, &ledger->periods, account->period);
}

/* Whether a limit of @account or of an ancestor has changed since the last tick. */
static bool limits_changed(const struct wst_account *account)
{
	for (; account; account = account->parent)
		if (memcmp(account->limit, account->last.limit, sizeof(account->limit)))
			return true;
	return false;
}

/*
 * A slice in which a limit changed has counts from both sides of the change, and its histograms
 * cannot be split. It goes to the side that thrashed more or, failing that, evicted more. The hooks
 * ask for a tick when they see a change, so the side after it is short.
 */
static bool is_mostly_after(const struct wst_account *account, const struct wst_timing *timing)
{
	u64 evicted = wst_tallies_evicted(&account->slice);
	u64 refaulted = wst_tallies_refaulted(&account->slice);
	u64 evicted_after = min(evicted, timing->evicted_since);
	u64 refaulted_after = min(refaulted, timing->refaulted_since);
	u64 before = min(evicted - evicted_after, refaulted - refaulted_after);
	u64 after = min(evicted_after, refaulted_after);

	if (before != after)
		return after > before;
	if (evicted)
		return evicted_after > evicted - evicted_after;
	return refaulted_after > refaulted - refaulted_after;
}

/* End the episode of @account if it had been quiet for long enough by @until_ms. */
static void end_if_quiet(struct wst_ledger *ledger, struct wst_account *account, u64 until_ms)
{
	struct wst_stretch *episode = account->episode;
	u64 quiet_ms = READ_ONCE(ledger->quiet_ms);

	if (!episode)
		return;
	if (episode->burst_ms + quiet_ms < until_ms)
		episode->burst = 0;
	if (episode->number ? episode->last_ms + quiet_ms <= until_ms :
	    !episode->burst && (episode->start_ms + TENTATIVE_MS < until_ms ||
				episode->refaulted >= TRICKLE_PAGES))
		wst_stretch_end(ledger, &ledger->episodes, &account->episode, WST_ENDED_QUIET,
				episode->last_ms + quiet_ms);
}

/* Add the verdict on the slice to it, and return the pages that thrashed if it was not calm. */
static u64 judge_refaults(struct wst_ledger *ledger, struct wst_account *account)
{
	struct wst_tallies *slice = &account->slice;
	struct wst_stretch *period = account->period;
	u64 evicted = wst_tallies_evicted(slice), thrashed;

	period->outstanding += evicted;
	thrashed = min(wst_tallies_refaulted(slice), period->outstanding);
	period->outstanding -= thrashed;
	wst_tallies_add(ledger, slice, wst_plain_key(WST_TALLY_THRASHED), thrashed);
	if (thrashed * CALM_RATIO >= evicted)
		return thrashed;
	wst_tallies_add(ledger, slice, wst_plain_key(WST_TALLY_CALM), evicted);
	return 0;
}

/* Return what the slice adds to the next burst. */
static u64 judge_slice(struct wst_ledger *ledger, struct wst_account *account)
{
	u64 stall_us = wst_account_stall(ledger, account);

	wst_tallies_add(ledger, &account->slice, wst_plain_key(WST_TALLY_STALLED_US), stall_us);
	return judge_refaults(ledger, account) + div_u64(stall_us * BURST_PAGES, USEC_PER_SEC) +
	       wst_tallies_total(&account->slice, WST_TALLY_REREAD);
}

static void book_to_period(struct wst_ledger *ledger, struct wst_account *account)
{
	struct wst_stretch *period = account->period;
	struct wst_tally *tally;

	period->refaulted += wst_tallies_refaulted(&account->slice);
	for_each_tally(tally, &account->slice)
		if (wst_tally_kind(tally->key) >= WST_FIRST_GAUGE)
			wst_tallies_set(ledger, &period->tallies, tally->key, tally->value);
		else
			wst_tallies_add(ledger, &period->tallies, tally->key, tally->value);
}

/*
 * Book the slice of @from to @episode. Of an ancestor's slice only the part about its subtree is
 * taken. An episode keeps the gauges of the time when it thrashed, which the death of the job would
 * otherwise wipe out.
 */
static void book_to_episode(struct wst_ledger *ledger, struct wst_stretch *episode,
			    const struct wst_account *from, bool thrashed)
{
	struct wst_tallies *tallies = &episode->tallies;
	struct wst_tally *tally;

	for_each_tally(tally, &from->slice) {
		enum wst_tally_kind kind = wst_tally_kind(tally->key);
		bool is_size = kind == WST_TALLY_USAGE || kind == WST_TALLY_ANON;

		if (from != episode->account &&
		    (kind < WST_FIRST_SUBTREE_TALLY || !(wst_tally_form(kind)->by & WST_BY_DEPTH)))
			continue;
		if (kind < WST_FIRST_GAUGE)
			wst_tallies_add(ledger, tallies, tally->key, tally->value);
		else if (kind == WST_TALLY_AGE ||
			 (thrashed && (!is_size || tally->value > wst_tallies_get(tallies, tally->key))))
			wst_tallies_set(ledger, tallies, tally->key, tally->value);
	}
}

/* The value of WST_TALLY_MAIN_CAUSE for @period, or 0 if it has evicted nothing. */
static unsigned int main_cause(const struct wst_stretch *period)
{
	u64 most = wst_tallies_total(&period->tallies, WST_TALLY_PROACTIVE);
	unsigned int depth, cause = most ? WST_CAUSE_PROACTIVE : 0;

	for (depth = 0; depth <= WST_MAX_DEPTH; depth++) {
		u64 evicted = wst_tallies_at(&period->tallies, WST_TALLY_EVICTED_FOR, depth);

		if (evicted > most) {
			most = evicted;
			cause = depth + 1;
		}
	}
	return cause;
}

/* Note what the machine was like while the episode of @account thrashed for @cause. */
static void note_surroundings(struct wst_ledger *ledger, struct wst_account *account,
			      unsigned int cause, const struct wst_timing *timing)
{
	struct wst_tallies *tallies = &account->episode->tallies;
	u64 free = min_not_zero(wst_tallies_total(tallies, WST_TALLY_FREE),
				(u64)timing->least_free);

	if (free)
		wst_tallies_set(ledger, tallies, wst_plain_key(WST_TALLY_FREE), free);
	if (timing->peak > wst_tallies_total(tallies, WST_TALLY_PEAK))
		wst_tallies_set(ledger, tallies, wst_plain_key(WST_TALLY_PEAK), timing->peak);
	if (cause && cause != WST_CAUSE_PROACTIVE)
		wst_episode_note_holder(ledger, account, cause - 1);
}

/* Count @thrashed pages towards the next burst, which confirms the episode or keeps it alive. */
static void add_to_burst(struct wst_ledger *ledger, struct wst_account *account, u64 thrashed,
			 const struct wst_timing *timing)
{
	struct wst_stretch *episode = account->episode, *period = account->period;

	if (!episode->burst)
		episode->burst_ms = max(timing->first_ms, episode->start_ms);
	episode->burst += thrashed;
	if (episode->burst < BURST_PAGES)
		return;
	episode->burst = 0;
	if (!episode->number) {
		episode->first_ms = episode->burst_ms;
		wst_stretch_shelve(ledger, &ledger->episodes, episode);
	}
	episode->last_ms = max(timing->last_ms, episode->first_ms);
	period->first_ms = period->first_ms ?: episode->first_ms;
	period->last_ms = episode->last_ms;
}

/* Book the slice of @account, which is not empty, under the old limits or under the new. */
static void book(struct wst_ledger *ledger, struct wst_account *account, bool new_limits,
		 u64 start_ms, const struct wst_timing *timing)
{
	const struct wst_account *up;
	unsigned int cause;
	u64 thrashed;

	if (!account->period) {
		account->period = wst_stretch_open(ledger, account, new_limits, start_ms);
		if (!account->period)
			return;
		wst_stretch_shelve(ledger, &ledger->periods, account->period);
	}
	thrashed = judge_slice(ledger, account);
	book_to_period(ledger, account);
	if (!wst_account_is_busy(account))
		return;

	if (!account->episode)
		account->episode = wst_stretch_open(ledger, account, new_limits, start_ms);
	if (!account->episode)
		return;
	account->episode->refaulted += wst_tallies_refaulted(&account->slice) +
				       wst_tallies_total(&account->slice, WST_TALLY_REREAD);
	for (up = account; up; up = up->parent)
		if (up == account || wst_limit_binds(up, account))
			book_to_episode(ledger, account->episode, up, thrashed);
	cause = main_cause(account->period);
	wst_tallies_set(ledger, &account->episode->tallies, wst_plain_key(WST_TALLY_MAIN_CAUSE),
			cause);
	if (!thrashed)
		return;
	note_surroundings(ledger, account, cause, timing);
	add_to_burst(ledger, account, thrashed, timing);
}

static void log_limits(struct wst_ledger *ledger, struct wst_account *account, u64 at_ms)
{
	int kind;

	for (kind = 0; kind < WST_NR_LIMITS; kind++)
		if (account->limit[kind] != account->last.limit[kind])
			wst_ledger_log(ledger, &(struct wst_log_event) {
				.account = account, .at_ms = at_ms, .kind = kind,
				.before = account->limit[kind], .after = account->last.limit[kind],
			});
}

/* The first step: fill the slice. Returns whether the memcg is gone. */
static bool collect(struct wst_ledger *ledger, struct wst_account *account)
{
	long kills = account->last.oom_kills - account->oom_kills;

	if (account->tick != ledger->tick)
		account->last.removed_ms = ledger->now_ms;
	if (kills > 0) {
		wst_tallies_add(ledger, &account->slice, wst_plain_key(WST_TALLY_OOM_KILLS), kills);
		wst_ledger_log(ledger, &(struct wst_log_event) {
			.account = account, .at_ms = account->last.removed_ms ?: ledger->now_ms,
			.kind = WST_LOG_OOM_KILL, .after = kills,
		});
		account->oom_kills = account->last.oom_kills;
	}
	wst_account_update_sizes(ledger, account);
	wst_account_collect_stalls(ledger, account);
	wst_account_collect(ledger, account);
	return account->last.removed_ms;
}

/*
 * The second step: book the slice. If a limit has changed and the slice belongs before that, the
 * stretches stay open for their files, and @account->boundary_ms tells the last step to end them.
 */
static void settle(struct wst_ledger *ledger, struct wst_account *account)
{
	bool changed = limits_changed(account), after;
	struct wst_timing timing;

	account->boundary_ms = 0;
	if (!changed && !account->slice.nr) {
		end_if_quiet(ledger, account, account->last.removed_ms ?: ledger->now_ms);
		return;
	}
	timing = wst_account_timing(ledger, account);
	end_if_quiet(ledger, account, timing.first_ms);
	/* A stall has no stamps. It has gone on until now, so it began at least that long ago. */
	if (!timing.least_free) {
		u64 us = wst_tallies_total(&account->slice, WST_TALLY_PRESSURE_US);

		timing.first_ms -= min(div_u64(us, USEC_PER_MSEC),
				       ledger->now_ms - ledger->last_ms);
	}
	after = changed && is_mostly_after(account, &timing);
	if (changed)
		log_limits(ledger, account, timing.changed_ms);
	if (after)
		end_stretches(ledger, account, timing.changed_ms);
	else if (changed)
		account->boundary_ms = timing.changed_ms;
	if (account->slice.nr)
		book(ledger, account, after, after ? timing.changed_ms : ledger->last_ms, &timing);
}

/* The last step. @account may be freed. */
static void finish(struct wst_ledger *ledger, struct wst_account *account)
{
	wst_tallies_free(ledger, &account->slice);
	if (account->boundary_ms)
		end_stretches(ledger, account, account->boundary_ms);
	memcpy(account->limit, account->last.limit, sizeof(account->limit));
	if (account->period)
		wst_stretch_advance(account->period, ledger->now_ms);
	if (account->episode)
		wst_stretch_advance(account->episode, ledger->now_ms);
	if (account->last.removed_ms)
		wst_account_close(ledger, account);
}

/**
 * wst_ledger_tick() - book what has happened since the last tick
 * @ledger: the ledger, to which every living memcg has just been shown by wst_ledger_observe()
 * @now_ms: the time, which never goes back
 *
 * Context: the caller holds the tree's mutex, and has not yet removed the lruvecs of the memcgs
 * that are gone. May sleep.
 */
void wst_ledger_tick(struct wst_ledger *ledger, u64 now_ms)
{
	bool busy = false, removals = false;
	struct wst_account *account, *next;
	struct rb_node *node;

	lockdep_assert_held(&ledger->tracker->tree.mutex);
	ledger->last_ms = ledger->now_ms;
	ledger->now_ms = now_ms;
	ledger->no_room = false;
	ledger->nr_periods = 0;
	for_each_account(account, ledger) {
		wst_account_begin_sizes(account);
		ledger->nr_periods += !!account->period;
	}
	/* Children go first, because they add to their ancestors' slices. */
	for (node = rb_last(&ledger->accounts); node; node = rb_prev(node)) {
		removals |= collect(ledger, rb_entry(node, struct wst_account, node));
		cond_resched();
	}
	for_each_account(account, ledger) {
		settle(ledger, account);
		busy |= wst_account_is_busy(account);
		cond_resched();
	}
	/* What files gain in quiet times must not pile up for the next episode. */
	if (busy || removals || now_ms - ledger->files_ms >= MSEC_PER_SEC)
		wst_ledger_book_files(ledger, removals);
	wst_ledger_book_procs(ledger);
	wst_ledger_check_mounts(ledger);
	for (account = rb_entry_safe(rb_first(&ledger->accounts), struct wst_account, node);
	     account; account = next) {
		next = wst_account_next(account);
		finish(ledger, account);
		cond_resched();
	}
	wst_shelves_prune(ledger);
	ledger->tick++;
}
WST_EXPORT_FOR_TESTS(wst_ledger_tick);
