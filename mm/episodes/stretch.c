// SPDX-License-Identifier: GPL-2.0-only
/* Opens and ends periods and episodes, and decides which of those that have ended are kept. */
#include <linux/page_counter.h>
#include <linux/sizes.h>

#include "internal.h"

/* The present rate is that of the last one to two times this. */
#define RATE_MS		5000

/* An ended period only has to last until a recorder has read its last counts. */
#define MAX_PERIODS	1024
#define PERIOD_KEEP_MS	(15 * 60 * MSEC_PER_SEC)
#define MAX_EPISODES	256
/* An episode in which less thrashed is dropped before the others. */
#define SMALL_PAGES	(SZ_4M / PAGE_SIZE)
/* A cgroup name with so many episodes gives up its own, so that it cannot push out all others. */
#define FAIR_SHARE	16

static void set_gauge(struct wst_ledger *ledger, struct wst_stretch *stretch,
		      enum wst_tally_kind kind, unsigned int depth, unsigned long pages)
{
	/* In a list, 0 stands for no limit. A limit of 0 is as good as one of a page. */
	if (pages < PAGE_COUNTER_MAX)
		wst_tallies_set(ledger, &stretch->tallies, wst_tally_key(kind, depth, 0, 0),
				max(pages, 1UL));
}

/*
 * Return a new stretch of @account that is on no shelf, or NULL. It has the limits that this tick
 * has found if @new_limits is set, and otherwise those of the tick before. May sleep.
 */
struct wst_stretch *wst_stretch_open(struct wst_ledger *ledger, struct wst_account *account,
				     bool new_limits, u64 start_ms)
{
	struct wst_stretch *stretch = wst_ledger_alloc(ledger, sizeof(*stretch), WST_GFP_LEDGER);

	if (!stretch)
		return NULL;
	/* Without its limits it would mislead, so have the room for them first. */
	if (!wst_tallies_reserve(ledger, &stretch->tallies, WST_NR_LIMITS * account->depth + 2)) {
		wst_ledger_free(ledger, stretch, sizeof(*stretch));
		return NULL;
	}
	stretch->account = wst_account_get(account);
	stretch->start_ms = start_ms;
	stretch->end_ms = start_ms;
	stretch->mark[0].ms = start_ms;
	stretch->mark[1].ms = start_ms;
	if (account->parent)
		set_gauge(ledger, stretch, WST_TALLY_USAGE, account->depth, account->last.usage);
	for (; account->parent; account = account->parent) {
		const unsigned long *limit = new_limits ? account->last.limit : account->limit;

		set_gauge(ledger, stretch, WST_TALLY_MAX, account->depth, limit[WST_LOG_MAX]);
		set_gauge(ledger, stretch, WST_TALLY_HIGH, account->depth, limit[WST_LOG_HIGH]);
	}
	set_gauge(ledger, stretch, WST_TALLY_MAX, 0, totalram_pages());
	return stretch;
}

static bool number_is_less(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct wst_stretch, node)->number <
	       rb_entry(b, struct wst_stretch, node)->number;
}

/* Give @stretch a number, with which it appears in the views. */
void wst_stretch_shelve(struct wst_ledger *ledger, struct wst_shelf *shelf,
			struct wst_stretch *stretch)
{
	stretch->number = ++ledger->last_number;
	rb_add(&stretch->node, &shelf->all, number_is_less);
}

/* The first stretch whose number is @number or more, or NULL. The caller holds the tree's mutex. */
struct wst_stretch *wst_stretch_from(const struct wst_shelf *shelf, u64 number)
{
	struct rb_node *node = shelf->all.rb_node;
	struct wst_stretch *found = NULL;

	while (node) {
		struct wst_stretch *stretch = rb_entry(node, struct wst_stretch, node);

		if (stretch->number >= number)
			found = stretch;
		node = stretch->number >= number ? node->rb_left : node->rb_right;
	}
	return found;
}
WST_EXPORT_FOR_TESTS(wst_stretch_from);

static void free_stretch(struct wst_ledger *ledger, struct wst_stretch *stretch)
{
	wst_episode_free_files(ledger, stretch);
	wst_episode_free_procs(ledger, stretch);
	wst_account_put(ledger, stretch->holder);
	wst_tallies_free(ledger, &stretch->tallies);
	wst_account_put(ledger, stretch->account);
	wst_ledger_free(ledger, stretch, sizeof(*stretch));
}

/* End the stretch in *@place, if there is one, and clear *@place. A tentative one is freed. */
void wst_stretch_end(struct wst_ledger *ledger, struct wst_shelf *shelf, struct wst_stretch **place,
		     enum wst_ending ending, u64 at_ms)
{
	struct wst_stretch *stretch = *place;

	if (!stretch)
		return;
	*place = NULL;
	if (!stretch->number) {
		free_stretch(ledger, stretch);
		return;
	}
	stretch->ending = ending;
	stretch->end_ms = max(at_ms, stretch->start_ms);
	stretch->first_ms = min(stretch->first_ms, stretch->end_ms);
	stretch->last_ms = min(stretch->last_ms, stretch->end_ms);
	list_add_tail(&stretch->ended, &shelf->ended);
	shelf->nr_ended++;
}

/* Bring a live stretch up to @now_ms, once its counts are. */
void wst_stretch_advance(struct wst_stretch *stretch, u64 now_ms)
{
	stretch->end_ms = now_ms;
	if (now_ms - stretch->mark[1].ms < RATE_MS)
		return;
	stretch->mark[0] = stretch->mark[1];
	stretch->mark[1].ms = now_ms;
	stretch->mark[1].refaulted = stretch->refaulted;
}

static void drop(struct wst_ledger *ledger, struct wst_shelf *shelf, struct wst_stretch *stretch)
{
	if (stretch->end_ms + WST_EARLY_MS > ledger->now_ms)
		atomic_long_inc(&ledger->lost);
	list_del(&stretch->ended);
	shelf->nr_ended--;
	rb_erase(&stretch->node, &shelf->all);
	free_stretch(ledger, stretch);
}

static struct wst_stretch *oldest_on(struct wst_shelf *shelf)
{
	return list_first_entry_or_null(&shelf->ended, struct wst_stretch, ended);
}

static bool is_small(const struct wst_stretch *episode)
{
	return wst_tallies_total(&episode->tallies, WST_TALLY_THRASHED) +
	       wst_tallies_total(&episode->tallies, WST_TALLY_REREAD) < SMALL_PAGES &&
	       !wst_tallies_total(&episode->tallies, WST_TALLY_STALLED_US);
}

/*
 * The ended episode that people will miss least. There is at least one. Thousands may end in one
 * tick, so this looks only at the oldest.
 */
static struct wst_stretch *least_missed(struct wst_shelf *shelf)
{
	const char *name = list_last_entry(&shelf->ended, struct wst_stretch, ended)->account->name;
	struct wst_stretch *episode, *namesake = NULL;
	unsigned int seen = 0, namesakes = 0;

	list_for_each_entry(episode, &shelf->ended, ended) {
		if (is_small(episode))
			return episode;
		if (!strcmp(episode->account->name, name) && !namesakes++)
			namesake = episode;
		if (++seen > MAX_EPISODES)
			break;
	}
	return namesakes > FAIR_SHARE ? namesake : oldest_on(shelf);
}

/* A quarter of the allowance is kept free for what the next tick brings. */
static bool is_crowded(const struct wst_ledger *ledger)
{
	return atomic_long_read(&ledger->bytes) > wst_ledger_allowance(ledger) / 4 * 3;
}

/*
 * Free most of what a cgroup holds if it has been idle for @idle_ms, or enough such cgroups would
 * leave no room for the one that thrashes. Its period begins afresh, and its first gain after that
 * is lost.
 */
static void shed_if_idle(struct wst_ledger *ledger, struct wst_account *account, u64 idle_ms)
{
	struct wst_stretch *period = account->period;

	if (!period || !account->booked.nr || (account->episode && account->episode->number) ||
	    account->active_ms + idle_ms > ledger->now_ms)
		return;
	wst_stretch_end(ledger, &ledger->episodes, &account->episode, WST_ENDED_QUIET,
			ledger->now_ms);
	wst_stretch_end(ledger, &ledger->periods, &account->period, WST_ENDED_QUIET, ledger->now_ms);
	drop(ledger, &ledger->periods, period);
	wst_tallies_free(ledger, &account->booked);
	account->unsure = true;
	account->period = wst_stretch_open(ledger, account, true, ledger->now_ms);
	if (account->period)
		wst_stretch_shelve(ledger, &ledger->periods, account->period);
}

static void shed_while(struct wst_ledger *ledger, bool (*too_full)(const struct wst_ledger *ledger),
		       u64 idle_ms)
{
	struct wst_account *account;

	for_each_account(account, ledger) {
		if (!too_full(ledger))
			break;
		shed_if_idle(ledger, account, idle_ms);
		cond_resched();
	}
}

/* New cgroups shrink the allowance, so the ledger can come to hold more than that. */
static bool is_overdrawn(const struct wst_ledger *ledger)
{
	return atomic_long_read(&ledger->bytes) > wst_ledger_allowance(ledger);
}

/*
 * What is overdrawn is missing for shadows, without which no refault is seen. So that cannot wait
 * until cgroups have been quiet for long. Those that did nothing in this tick go first.
 */
static void shed_accounts(struct wst_ledger *ledger)
{
	shed_while(ledger, is_crowded, READ_ONCE(ledger->quiet_ms));
	if (!is_overdrawn(ledger))
		return;
	shed_while(ledger, is_crowded, 1);
	shed_while(ledger, is_overdrawn, 0);
}

/* Drop the ended stretches that are too old or too many. Periods give way to episodes. */
void wst_shelves_prune(struct wst_ledger *ledger)
{
	struct wst_shelf *periods = &ledger->periods, *episodes = &ledger->episodes;
	struct wst_stretch *period;

	while ((period = oldest_on(periods)) &&
	       (periods->nr_ended > MAX_PERIODS || is_crowded(ledger) ||
		period->end_ms + PERIOD_KEEP_MS < ledger->now_ms))
		drop(ledger, periods, period);
	if (is_crowded(ledger))
		wst_ledger_forget_procs(ledger, false);
	shed_accounts(ledger);
	while (episodes->nr_ended > MAX_EPISODES || (episodes->nr_ended && is_crowded(ledger))) {
		drop(ledger, episodes, least_missed(episodes));
		cond_resched();
	}
}

/* Drop all stretches of @shelf, which have all ended. */
void wst_shelf_clear(struct wst_ledger *ledger, struct wst_shelf *shelf)
{
	while (shelf->nr_ended)
		drop(ledger, shelf, oldest_on(shelf));
}
