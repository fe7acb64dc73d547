// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps counts for the busiest files in a table of fixed size, by the Space-Saving algorithm
 * applied to each small set of entries.
 *
 * An entry's weight grows with its counts. A file that has no entry replaces the lightest one
 * in its set, and starts with that entry's weight. So files with little activity only replace
 * one another, and a file that is busier than they are keeps its entry. The counts of a new
 * entry start from zero and are exact from then on. Its error is a bound on the refaults that
 * came before.
 *
 * An entry names its file and its lruvec by addresses and an id, all of which are reused. So it
 * is retired when one of them stops standing for the same thing: at an unmount, when a transient
 * file's inode leaves memory, and when the lruvec is removed.
 */
#include <linux/log2.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "tracker/file_stats.h"

#define MIN_SETS	32
#define MAX_SETS	1024
/*
 * A refault weighs as much as this many insertions or evictions. Those weigh something too, so
 * that a file whose streaming causes the refaults of others keeps its entry.
 */
#define REFAULT_WEIGHT	16
#define NAME_TRIES	64
/* A transient file's entries lie in so many neighbouring sets, where they can all be found. */
#define TRANSIENT_SETS	16

static unsigned long weight(const struct wst_file_stats *stats)
{
	return stats->floor + atomic_long_read(&stats->inserted) +
	       atomic_long_read(&stats->evicted) +
	       REFAULT_WEIGHT * (atomic_long_read(&stats->refaulted) +
				 atomic_long_read(&stats->reread));
}

static void uncharge_name(struct wst_stats_table *table, const char *name)
{
	atomic_long_sub(wst_string_bytes(name), &table->name_bytes);
	wst_budget_uncharge(table->budget, wst_string_bytes(name));
}

/* Charge @name to the budget. All names together may take an eighth of the cap. */
static bool charge_name(struct wst_stats_table *table, const char *name)
{
	long bytes = wst_string_bytes(name);

	if (atomic_long_add_return(bytes, &table->name_bytes) <= table->budget->max_bytes / 8 &&
	    wst_budget_charge(table->budget, bytes))
		return true;
	atomic_long_sub(bytes, &table->name_bytes);
	return false;
}

static void free_name(struct wst_stats_table *table, char *name)
{
	if (!name)
		return;
	uncharge_name(table, name);
	kfree(name);
}

/* The set for the file that has @key, in the lruvec that has @id. */
static struct wst_file_stats_set *set_for(struct wst_stats_table *table, const struct wst_key *key,
					  unsigned int id)
{
	u64 mixed = (key->ino + key->fs + wst_stats_twin(key)) * GOLDEN_RATIO_64;
	unsigned int spread = 0;

	if (key->transient)
		spread = id % TRANSIENT_SETS;
	else
		mixed += id;
	return &table->sets[hash_64(mixed ^ mixed >> 32, table->bits) ^ spread];
}

static struct wst_file_stats *search(struct wst_file_stats_set *set, unsigned int id,
				     const struct wst_key *key)
{
	struct wst_file_stats *stats;

	for (stats = set->way; stats < set->way + WST_STATS_WAYS; stats++)
		if (wst_file_stats_match(stats, id, key))
			return stats;
	return NULL;
}

/* Clear the lightest entry of @set for another file, and return it. The set's lock is held. */
static struct wst_file_stats *replace_lightest(struct wst_stats_table *table,
					       struct wst_file_stats_set *set)
{
	struct wst_file_stats *stats, *lightest = set->way;
	unsigned long least = ULONG_MAX;

	for (stats = set->way; stats < set->way + WST_STATS_WAYS; stats++) {
		unsigned long this = weight(stats);

		if (this < least) {
			least = this;
			lightest = stats;
		}
	}
	set->lost = max(set->lost, lightest->error + atomic_long_read(&lightest->refaulted));
	free_name(table, lightest->name);
	*lightest = (struct wst_file_stats) {
		.floor = least,
		.error = set->lost,
		.name_tries = NAME_TRIES,
		.ticket = (set->replaced++ << table->bits) + (set - table->sets),
	};
	return lightest;
}

/*
 * Find the stats of a file in @lruvec, or give it an entry, when wst_file_stats_get() has
 * missed its cache. This never fails. Interrupts are off. Only a replacement takes the set's
 * lock. @key is passed by value, so that the caller can keep its own in registers.
 */
struct wst_file_stats *wst_file_stats_find(struct wst_stats_table *table,
					   const struct wst_lruvec *lruvec, struct wst_key key)
{
	struct wst_file_stats_set *set = set_for(table, &key, lruvec->id);
	struct wst_file_stats *stats = search(set, lruvec->id, &key);

	if (stats)
		return stats;

	spin_lock(&set->lock);
	stats = search(set, lruvec->id, &key);
	if (!stats) {
		stats = replace_lightest(table, set);
		WRITE_ONCE(stats->lruvec, lruvec->id);
		WRITE_ONCE(stats->twin, wst_stats_twin(&key));
		WRITE_ONCE(stats->ino, key.ino);
		WRITE_ONCE(stats->fs, key.fs);
	}
	spin_unlock(&set->lock);
	return stats;
}
WST_EXPORT_FOR_TESTS(wst_file_stats_find);

/* Put an entry out of reach of both the fast and the slow path. Its set's lock is held. */
static void retire(struct wst_file_stats *stats, bool unmounted)
{
	WRITE_ONCE(stats->twin, WST_STATS_RETIRED);
	WRITE_ONCE(stats->file, NULL);
	if (unmounted)
		WRITE_ONCE(stats->fs, WST_STATS_UNMOUNTED);
}

/* Retire the entries of @set that are of the file @key, or with no @key, all that are on @fs. */
static void retire_in_set(struct wst_file_stats_set *set, unsigned long fs,
			  const struct wst_key *key, bool unmounted)
{
	struct wst_file_stats *stats;
	unsigned long flags;

	for (stats = set->way; stats < set->way + WST_STATS_WAYS; stats++) {
		if (READ_ONCE(stats->fs) != fs || (key && !wst_file_stats_is_of(stats, key)))
			continue;
		/* It may have been given to another file meanwhile. */
		spin_lock_irqsave(&set->lock, flags);
		if (stats->fs == fs && (!key || wst_file_stats_is_of(stats, key)))
			retire(stats, unmounted);
		spin_unlock_irqrestore(&set->lock, flags);
	}
}

/*
 * Retire a transient file's entries in all lruvecs. @unmounted says that its name no longer means
 * anything either. This looks at 128 entries, and works in any context.
 */
void wst_file_stats_retire(struct wst_stats_table *table, const struct wst_key *key, bool unmounted)
{
	unsigned int id;

	for (id = 0; id < TRANSIENT_SETS; id++)
		retire_in_set(set_for(table, key, id), key->fs, key, unmounted);
}
WST_EXPORT_FOR_TESTS(wst_file_stats_retire);

/* Retire all entries on the filesystem @fs. This looks at up to 8,192 entries. Any context. */
void wst_file_stats_unmount(struct wst_stats_table *table, unsigned long fs)
{
	unsigned int set;

	for (set = 0; set < BIT(table->bits); set++)
		retire_in_set(&table->sets[set], fs, NULL, true);
}
WST_EXPORT_FOR_TESTS(wst_file_stats_unmount);

/*
 * Pass the entries of lruvecs that have been unlinked to their nearest living ancestors. No hook
 * can reach those lruvecs any more, and their ids are not yet free. The caller holds the tree's
 * mutex. May sleep.
 */
void wst_file_stats_reparent(struct wst_stats_table *table, struct wst_tree *tree)
{
	struct wst_file_stats_set *set;
	struct wst_file_stats *stats;

	for (set = table->sets; set < table->sets + BIT(table->bits); set++) {
		spin_lock_irq(&set->lock);
		for (stats = set->way; stats < set->way + WST_STATS_WAYS; stats++) {
			struct wst_lruvec *heir;

			if (!stats->fs || wst_lruvec_at(tree, stats->lruvec))
				continue;
			retire(stats, false);
			heir = wst_lruvec_from_id(tree, stats->lruvec);
			if (heir)
				WRITE_ONCE(stats->lruvec, heir->id);
		}
		spin_unlock_irq(&set->lock);
		cond_resched();
	}
}

/**
 * wst_file_stats_set_name() - try to give an entry the name of its file
 * @table: the table that holds @stats
 * @stats: the entry; nothing is done if it has been given to another file meanwhile
 * @key: the file's identity
 * @dev: the device number of the file's filesystem
 * @name: the file's path in that filesystem, which is copied; NULL if the caller could not get
 *     it
 *
 * A call that sets no name uses up one of the entry's attempts.
 *
 * Context: any. Takes the lock of the entry's set.
 */
void wst_file_stats_set_name(struct wst_stats_table *table, struct wst_file_stats *stats,
			     const struct wst_key *key, dev_t dev, const char *name)
{
	struct wst_file_stats_set *set = &table->sets[((char *)stats - (char *)table->sets) /
						   sizeof(*set)];
	unsigned long flags;
	char *copy = NULL;

	if (name && charge_name(table, name)) {
		copy = kstrdup(name, WST_GFP_HOOK);
		if (!copy)
			uncharge_name(table, name);
	}

	spin_lock_irqsave(&set->lock, flags);
	if (wst_file_stats_is_of(stats, key) && stats->name_tries) {
		WRITE_ONCE(stats->name_tries, copy ? 0 : stats->name_tries - 1);
		stats->dev = dev;
		swap(stats->name, copy);
	}
	spin_unlock_irqrestore(&set->lock, flags);
	free_name(table, copy);
}
WST_EXPORT_FOR_TESTS(wst_file_stats_set_name);

/*
 * Copy entry @index for a view, and return whether it is in use. Its name is copied into @name,
 * which has PATH_MAX bytes. This takes the set's lock, and must be called with interrupts on.
 */
bool wst_file_stats_copy(struct wst_stats_table *table, unsigned int index,
			 struct wst_file_stats *copy, char *name)
{
	struct wst_file_stats_set *set = &table->sets[index / WST_STATS_WAYS];

	spin_lock_irq(&set->lock);
	*copy = set->way[index % WST_STATS_WAYS];
	if (copy->name) {
		strscpy(name, copy->name, PATH_MAX);
		copy->name = name;
	}
	spin_unlock_irq(&set->lock);
	return copy->fs;
}
WST_EXPORT_FOR_TESTS(wst_file_stats_copy);

int wst_stats_table_init(struct wst_stats_table *table, struct wst_budget *budget)
{
	unsigned long sets = budget->max_bytes / 9 / sizeof(*table->sets);
	unsigned int set;

	table->budget = budget;
	table->bits = ilog2(clamp_t(unsigned long, sets, MIN_SETS, MAX_SETS));
	table->sets = wst_table_alloc(budget, sizeof(*table->sets) << table->bits);
	if (!table->sets)
		return -ENOMEM;
	for (set = 0; set < BIT(table->bits); set++)
		spin_lock_init(&table->sets[set].lock);
	return 0;
}

/* This is safe on a zeroed table too, and after wst_stats_table_init() has failed. */
void wst_stats_table_exit(struct wst_stats_table *table)
{
	unsigned int i;

	for (i = 0; table->sets && i < wst_stats_table_size(table); i++)
		free_name(table, table->sets[i / WST_STATS_WAYS].way[i % WST_STATS_WAYS].name);
	kvfree(table->sets);
}
