// SPDX-License-Identifier: GPL-2.0-only
/* The ledger's memory, its accounts and its log of events. episodes/ledger.h has the overview. */
#include <linux/log2.h>
#include <linux/slab.h>

#include "internal.h"

#define DEFAULT_QUIET_MS	30000

/* An upper bound on what kmalloc() takes for @bytes. */
static long charge_for(size_t bytes)
{
	return roundup_pow_of_two(max_t(size_t, bytes, 8));
}

/* Only a caller that may sleep holds the tree's mutex, and so may use @ledger->no_room. */
static bool charge_budget(struct wst_ledger *ledger, long charge, gfp_t gfp)
{
	if (!gfpflags_allow_blocking(gfp) || ledger->no_room)
		return wst_budget_charge(&ledger->tracker->budget, charge);
	ledger->no_room = !wst_store_make_room(&ledger->tracker->store, charge);
	return !ledger->no_room;
}

/*
 * Allocate zeroed memory, unless that would take *@used above @limit. A failure counts as a loss.
 */
static void *alloc_within(struct wst_ledger *ledger, size_t bytes, gfp_t gfp, atomic_long_t *used,
			  long limit)
{
	long charge = charge_for(bytes);
	void *object;

	if (atomic_long_add_return(charge, used) <= limit && charge_budget(ledger, charge, gfp)) {
		object = kzalloc(bytes, gfp);
		if (object)
			return object;
		wst_budget_uncharge(&ledger->tracker->budget, charge);
	}
	atomic_long_sub(charge, used);
	atomic_long_inc(&ledger->lost);
	return NULL;
}

static void free_within(struct wst_ledger *ledger, void *object, size_t bytes, atomic_long_t *used)
{
	if (!object)
		return;
	kfree(object);
	wst_budget_uncharge(&ledger->tracker->budget, charge_for(bytes));
	atomic_long_sub(charge_for(bytes), used);
}

/**
 * wst_ledger_alloc() - allocate zeroed memory within the ledger's allowance
 * @ledger: the ledger
 * @bytes: the size, which wst_ledger_free() has to be told again
 * @gfp: WST_GFP_LEDGER, which may sleep and trim shadows to make room, or WST_GFP_HOOK
 *
 * Return: the memory, or NULL. Each failure is counted as a loss.
 */
void *wst_ledger_alloc(struct wst_ledger *ledger, size_t bytes, gfp_t gfp)
{
	return alloc_within(ledger, bytes, gfp, &ledger->bytes, wst_ledger_allowance(ledger));
}

void wst_ledger_free(struct wst_ledger *ledger, void *object, size_t bytes)
{
	free_within(ledger, object, bytes, &ledger->bytes);
}

/* Return a copy of @name, or NULL. May sleep. */
char *wst_ledger_copy_name(struct wst_ledger *ledger, const char *name)
{
	size_t bytes = strlen(name) + 1;
	char *copy = wst_ledger_alloc(ledger, bytes, WST_GFP_LEDGER);

	return copy ? memcpy(copy, name, bytes) : NULL;
}

void wst_ledger_free_name(struct wst_ledger *ledger, char *name)
{
	if (name)
		wst_ledger_free(ledger, name, strlen(name) + 1);
}

/* Accounts have a share of the cap to themselves, so that no history can crowd out a new cgroup. */
static void *alloc_for_account(struct wst_ledger *ledger, size_t bytes)
{
	return alloc_within(ledger, bytes, WST_GFP_LEDGER, &ledger->account_bytes,
			    ledger->tracker->budget.max_bytes / 16 * 3);
}

/*
 * Give @account a copy of @path as its name, unless that is NULL. Returns false if there is no
 * room.
 */
static bool set_name(struct wst_ledger *ledger, struct wst_account *account, const char *path)
{
	char *name = path ? alloc_for_account(ledger, strlen(path) + 1) : NULL;

	if (path && !name)
		return false;
	if (account->name)
		free_within(ledger, account->name, strlen(account->name) + 1, &ledger->account_bytes);
	account->name = path ? memcpy(name, path, strlen(path) + 1) : NULL;
	return true;
}

static int compare_serial(const void *key, const struct rb_node *node)
{
	u64 serial = *(const u64 *)key;
	u64 other = rb_entry(node, struct wst_account, node)->last.serial;

	return (serial > other) - (serial < other);
}

static bool serial_is_less(struct rb_node *a, const struct rb_node *b)
{
	return compare_serial(&rb_entry(a, struct wst_account, node)->last.serial, b) < 0;
}

struct wst_account *wst_account_find(struct wst_ledger *ledger, u64 serial)
{
	return rb_entry_safe(rb_find(&serial, &ledger->accounts, compare_serial),
			     struct wst_account, node);
}

struct wst_account *wst_account_get(struct wst_account *account)
{
	if (account)
		account->users++;
	return account;
}

void wst_account_put(struct wst_ledger *ledger, struct wst_account *account)
{
	while (account && !--account->users) {
		struct wst_account *parent = account->parent;

		/* A child that outlived it by a tick may have added to its slice. */
		wst_tallies_free(ledger, &account->slice);
		set_name(ledger, account, NULL);
		free_within(ledger, account, sizeof(*account), &ledger->account_bytes);
		account = parent;
	}
}

/*
 * Whether a removed memcg that has no account has anything left to book. It may be sighted twice,
 * by a scan and by the hook on rmdir, and the first sighting may have been a tick ago.
 */
static bool is_unbooked(struct wst_ledger *ledger, const struct wst_sighting *sighting)
{
	struct wst_stretch *period;
	int nid;

	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, sighting->serial, nid);

		if (lruvec)
			return !lruvec->booked_out;
	}
	if (!sighting->oom_kills)
		return false;
	list_for_each_entry(period, &ledger->periods.ended, ended)
		if (period->account->last.serial == sighting->serial)
			return false;
	return true;
}

static struct wst_account *open_account(struct wst_ledger *ledger,
					const struct wst_sighting *sighting)
{
	struct wst_account *account, *parent = wst_account_find(ledger, sighting->parent);

	if (sighting->removed_ms && !is_unbooked(ledger, sighting))
		return NULL;
	if (sighting->parent && !parent) {
		atomic_long_inc(&ledger->lost);
		return NULL;
	}
	account = alloc_for_account(ledger, sizeof(*account));
	if (!account)
		return NULL;
	account->users = 1;
	if (!set_name(ledger, account, sighting->path)) {
		wst_account_put(ledger, account);
		return NULL;
	}
	account->parent = wst_account_get(parent);
	account->depth = parent ? parent->depth + 1 : 0;
	account->last.serial = sighting->serial;
	memcpy(account->limit, sighting->limit, sizeof(account->limit));
	/* A cgroup that is there at the first tick had all this before the load. */
	if (!ledger->tick) {
		account->oom_kills = sighting->oom_kills;
		account->stalls.high_events = sighting->high_events;
		account->stalls.pressure_us = sighting->pressure_us;
	}
	rb_add(&account->node, &ledger->accounts, serial_is_less);
	return account;
}

/*
 * Note the state of a memcg for the next tick, after that of its parent. That tick closes the
 * account of each memcg that was not sighted alive. The caller holds the tree's mutex. May sleep.
 */
void wst_ledger_observe(struct wst_ledger *ledger, const struct wst_sighting *sighting)
{
	struct wst_account *account = wst_account_find(ledger, sighting->serial) ?:
				      open_account(ledger, sighting);

	if (!account)
		return;
	account->last = *sighting;
	account->last.path = NULL;
	account->tick = ledger->tick;
	/* Under cgroup v1, a cgroup can be renamed. */
	if (sighting->path && !sighting->removed_ms && strcmp(account->name, sighting->path))
		set_name(ledger, account, sighting->path);
}
WST_EXPORT_FOR_TESTS(wst_ledger_observe);

/* End all that is live in @account, and unlink it. Its name lasts as long as anything shows it. */
void wst_account_close(struct wst_ledger *ledger, struct wst_account *account)
{
	u64 at_ms = account->last.removed_ms;
	int nid;

	wst_stretch_end(ledger, &ledger->episodes, &account->episode, WST_ENDED_REMOVED, at_ms);
	wst_stretch_end(ledger, &ledger->periods, &account->period, WST_ENDED_REMOVED, at_ms);
	for_each_node_state(nid, N_MEMORY) {
		struct wst_lruvec *lruvec = wst_ledger_lruvec(ledger, account->last.serial, nid);

		if (lruvec)
			lruvec->booked_out = true;
	}
	wst_tallies_free(ledger, &account->booked);
	rb_erase(&account->node, &ledger->accounts);
	wst_account_put(ledger, account);
}

/*
 * Whether the episode of @account is to list what the cgroup @other brings in. That is so once it
 * has begun to thrash, if @other lies under a limit that evicts its pages.
 */
bool wst_account_heeds(const struct wst_account *account, const struct wst_account *other)
{
	const struct wst_account *up = account;

	if (account == other || !wst_account_is_busy(account) || !account->episode ||
	    (!account->episode->number && !account->episode->burst))
		return false;
	while (up != other) {
		if (up->depth > other->depth)
			up = up->parent;
		else
			other = other->parent;
	}
	for (; up; up = up->parent)
		if (wst_limit_binds(up, account))
			return true;
	return false;
}

/* Add a copy of @event to the log, in place of the oldest. */
void wst_ledger_log(struct wst_ledger *ledger, const struct wst_log_event *event)
{
	struct wst_log_event *slot = &ledger->log[ledger->nr_events++ % WST_LOG_EVENTS];

	if (slot->account && slot->at_ms + WST_EARLY_MS > ledger->now_ms)
		atomic_long_inc(&ledger->lost);
	wst_account_get(event->account);
	wst_account_put(ledger, slot->account);
	*slot = *event;
}

/*
 * Set up the zeroed @ledger for @tracker. A @quiet_ms that is set already is kept. May sleep. The
 * caller calls wst_ledger_exit() even if this fails.
 */
int wst_ledger_init(struct wst_ledger *ledger, struct wst_tracker *tracker, u64 now_ms)
{
	ledger->tracker = tracker;
	ledger->now_ms = now_ms;
	ledger->quiet_ms = ledger->quiet_ms ?: DEFAULT_QUIET_MS;
	INIT_KFIFO(ledger->unmounts);
	spin_lock_init(&ledger->unmounts_lock);
	INIT_LIST_HEAD(&ledger->periods.ended);
	INIT_LIST_HEAD(&ledger->episodes.ended);
	ledger->log = wst_tracker_alloc(tracker, WST_LOG_EVENTS * sizeof(*ledger->log));
	ledger->marks = wst_tracker_alloc(tracker, wst_stats_table_size(&tracker->stats_table) *
						   sizeof(*ledger->marks));
	ledger->path = wst_tracker_alloc(tracker, PATH_MAX);
	ledger->procs = wst_tracker_alloc(tracker, wst_proc_table_size(&tracker->procs) *
						   sizeof(*ledger->procs));
	return ledger->log && ledger->marks && ledger->path && ledger->procs ? 0 : -ENOMEM;
}
WST_EXPORT_FOR_TESTS(wst_ledger_init);

/* Free everything, before the tracker goes. Nothing else uses either any more. */
void wst_ledger_exit(struct wst_ledger *ledger)
{
	struct rb_node *node;
	unsigned int i;

	while ((node = rb_first(&ledger->accounts)))
		wst_account_close(ledger, rb_entry(node, struct wst_account, node));
	wst_shelf_clear(ledger, &ledger->episodes);
	wst_shelf_clear(ledger, &ledger->periods);
	for (i = 0; ledger->log && i < WST_LOG_EVENTS; i++)
		wst_account_put(ledger, ledger->log[i].account);
	wst_ledger_forget_procs(ledger, true);
	wst_tallies_free(ledger, &ledger->sums);
	kvfree(ledger->procs);
	kvfree(ledger->path);
	kvfree(ledger->marks);
	kvfree(ledger->log);
}
WST_EXPORT_FOR_TESTS(wst_ledger_exit);
