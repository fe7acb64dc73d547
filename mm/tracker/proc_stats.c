// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps counts for the busiest processes. The algorithm is that of file_stats.c: a newcomer
 * replaces the lightest entry of its set, and starts with that entry's weight.
 */
#include <linux/hash.h>

#include "compat/compat.h"
#include "tracker/proc_stats.h"

#define MIN_SETS	4
#define MAX_SETS	512
/* The table takes at most this part of the cap. */
#define CAP_SHARE	48
#define MIN_WINDOWS	64U
#define WINDOWS_PER_CPU	16

static unsigned long weight(const struct wst_proc_stats *stats)
{
	unsigned long sum = stats->floor;
	int i;

	for (i = 0; i < WST_NR_PROC_COUNTS; i++)
		sum += wst_proc_weight(i, atomic_long_read(&stats->count[i]));
	return sum;
}

static struct wst_proc_set *set_for(struct wst_proc_table *table, u64 tag, u64 memcg)
{
	return &table->sets[hash_64(tag * GOLDEN_RATIO_64 + memcg, table->bits)];
}

/* The entry of the process with @tag for the pages of @memcg, or NULL. Takes no lock. */
struct wst_proc_stats *wst_proc_stats_find(struct wst_proc_table *table, u64 tag, u64 memcg)
{
	struct wst_proc_set *set = set_for(table, tag, memcg);
	int way;

	for (way = 0; way < WST_PROC_WAYS; way++)
		if (wst_proc_stats_match(&set->way[way], tag, memcg))
			return &set->way[way];
	return NULL;
}
WST_EXPORT_FOR_TESTS(wst_proc_stats_find);

/* Find the entry of @proc for the pages of @memcg, or give it one. Interrupts are off. */
struct wst_proc_stats *wst_proc_stats_add(struct wst_proc_table *table, const struct wst_proc *proc,
					  u64 memcg)
{
	struct wst_proc_set *set = set_for(table, proc->tag, memcg);
	struct wst_proc_stats *stats;
	int way;

	spin_lock(&set->lock);
	stats = wst_proc_stats_find(table, proc->tag, memcg);
	if (!stats) {
		stats = set->way;
		for (way = 1; way < WST_PROC_WAYS; way++)
			if (stats->proc.tag &&
			    (!set->way[way].proc.tag || weight(&set->way[way]) < weight(stats)))
				stats = &set->way[way];
		set->lost = max(set->lost,
				stats->error + atomic_long_read(&stats->count[WST_PROC_REFAULTED]));
		*stats = (struct wst_proc_stats) {
			.proc = *proc, .memcg = memcg, .floor = weight(stats), .error = set->lost,
			.ticket = stats->ticket + wst_proc_table_size(table),
		};
	}
	spin_unlock(&set->lock);
	return stats;
}
WST_EXPORT_FOR_TESTS(wst_proc_stats_add);

/*
 * Move a batch's @count to @stats, which was the entry for @tag and @memcg. If that has gone to
 * another process since, the counts are lost as if they had been in it. Interrupts are off.
 */
void wst_proc_stats_flush(struct wst_proc_table *table, struct wst_proc_stats *stats, u64 tag,
			  u64 memcg, long count[WST_NR_PROC_COUNTS])
{
	bool kept = wst_proc_stats_match(stats, tag, memcg);
	struct wst_proc_set *set;
	int i;

	if (unlikely(!kept)) {
		set = set_for(table, tag, memcg);
		spin_lock(&set->lock);
		set->lost += count[WST_PROC_REFAULTED];
		spin_unlock(&set->lock);
	}
	for (i = 0; i < WST_NR_PROC_COUNTS; i++) {
		if (count[i] && kept)
			wst_proc_count(stats, i, count[i]);
		count[i] = 0;
	}
}

/* Copy entry @index, which may be unused. Any context. */
void wst_proc_stats_copy(struct wst_proc_table *table, unsigned int index,
			 struct wst_proc_stats *copy)
{
	struct wst_proc_set *set = &table->sets[index / WST_PROC_WAYS];
	unsigned long flags;

	spin_lock_irqsave(&set->lock, flags);
	/* The lock keeps the entry from being replaced. Its counts may still grow. */
	*copy = data_race(set->way[index % WST_PROC_WAYS]);
	spin_unlock_irqrestore(&set->lock, flags);
}

/**
 * wst_proc_stats_follow() - find a process again by the ticket of one of its entries
 * @table: the table
 * @ticket: the low bits of that ticket
 * @memcg: the memcg for whose pages its entry is wanted, which is added if need be
 *
 * Context: interrupts off.
 * Return: the entry, or NULL if the one with @ticket has gone to another process.
 */
struct wst_proc_stats *wst_proc_stats_follow(struct wst_proc_table *table, u32 ticket, u64 memcg)
{
	unsigned int index = ticket & (wst_proc_table_size(table) - 1);
	struct wst_proc_stats *stats = wst_proc_stats_at(table, index), copy;

	/* As in wst_proc_stats_match(), a stale read counts an event for another process. */
	if (data_race((u32)stats->ticket == ticket && stats->memcg == memcg))
		return stats;
	wst_proc_stats_copy(table, index, &copy);
	if ((u32)copy.ticket != ticket || !copy.proc.tag)
		return NULL;
	stats = wst_proc_stats_add(table, &copy.proc, memcg);
	if (copy.proc.drop_caches)
		WRITE_ONCE(stats->proc.drop_caches, true);
	return stats;
}
WST_EXPORT_FOR_TESTS(wst_proc_stats_follow);

/* May sleep. The caller calls wst_proc_table_exit() even if this fails. */
int wst_proc_table_init(struct wst_proc_table *table, struct wst_budget *budget)
{
	unsigned long sets = budget->max_bytes / CAP_SHARE / sizeof(*table->sets);
	unsigned int i;

	table->bits = ilog2(clamp_t(unsigned long, sets, MIN_SETS, MAX_SETS));
	table->sets = wst_table_alloc(budget, sizeof(*table->sets) << table->bits);
	table->window_mask = roundup_pow_of_two(max(WINDOWS_PER_CPU * num_possible_cpus(),
						    MIN_WINDOWS)) - 1;
	table->windows = wst_table_alloc(budget, sizeof(*table->windows) * (table->window_mask + 1));
	if (!table->sets || !table->windows)
		return -ENOMEM;
	for (i = 0; i < BIT(table->bits); i++)
		spin_lock_init(&table->sets[i].lock);
	for (i = 0; i < wst_proc_table_size(table); i++)
		wst_proc_stats_at(table, i)->ticket = i;
	return 0;
}

void wst_proc_table_exit(struct wst_proc_table *table)
{
	kvfree(table->windows);
	kvfree(table->sets);
}
