// SPDX-License-Identifier: GPL-2.0-only
/* The tracker's life, and its rarer events. */
#include <linux/log2.h>

#include "compat/compat.h"
#include "tracker/tracker.h"

/* The classic LRU's way to protect pages, which puts them in tier 1. Interrupts are off. */
void wst_track_activation(struct wst_lruvec *lruvec, enum wst_type type, unsigned int nr)
{
	wst_age_nonresident(lruvec, nr);
	if (!READ_ONCE(lruvec->gens.mglru))
		wst_gen_count(&lruvec->gens, type, WST_GEN_PROTECTED, 1, nr);
}
WST_EXPORT_FOR_TESTS(wst_track_activation);

/* A refault of @nr pages, of which one was @timed as in &struct wst_shadow_run. Interrupts are off. */
void wst_track_refault_time(struct wst_tracker *tracker, struct wst_lruvec *lruvec, u32 timed,
			unsigned int nr)
{
	wst_hist_add(tracker, lruvec, WST_PART_REFAULT_TIME, (timed - 1ULL) * MSEC_PER_SEC / HZ,
		     DIV_ROUND_UP(nr, WST_NODE_SLOTS));
}
WST_EXPORT_FOR_TESTS(wst_track_refault_time);

/**
 * wst_track_overwrite() - pages enter memory to be written, which is no refault
 * @tracker: where to note it
 * @key: their file
 * @index: the first page
 * @nr: how many
 *
 * Context: interrupts off.
 */
void wst_track_overwrite(struct wst_tracker *tracker, const struct wst_key *key, pgoff_t index,
			 unsigned int nr)
{
	while (nr) {
		struct wst_shadow_run run = wst_store_take(&tracker->store, key, index, nr);
		struct wst_lruvec *origin;

		if (!run.shadow)
			break;
		origin = wst_lruvec_from_id(&tracker->tree, wst_shadow_get(run.shadow, LRUVEC));
		if (origin)
			wst_count(origin, WST_FILE, WST_OVERWRITE, run.taken);
		index += run.done;
		nr -= run.done;
	}
}
WST_EXPORT_FOR_TESTS(wst_track_overwrite);

/* The least shift with which a clock takes 16 times all memory to come round. */
unsigned int wst_timestamp_shift(unsigned long ram_pages)
{
	return max(order_base_2(ram_pages) + 4 - WST_TIMESTAMP_BITS, 0);
}
WST_EXPORT_FOR_TESTS(wst_timestamp_shift);

/* Keeps our workingset_nodes and workingset_nodereclaim. The store calls it with interrupts off. */
static void count_node(struct wst_store *store, const struct wst_node *node,
		       enum wst_node_change change)
{
	struct wst_tracker *tracker = container_of(store, struct wst_tracker, store);
	struct wst_lruvec *lruvec = wst_lruvec_from_id(&tracker->tree, node->lruvec);

	if (!lruvec)
		return;
	if (change == WST_NODE_TRIMMED)
		wst_count(lruvec, node->type, WST_NODERECLAIM, 1);
	else
		wst_count(lruvec, node->type, WST_NODES, change == WST_NODE_ADDED ? 1 : -1);
}

/* @tracker is zeroed. On failure nothing is left to undo. */
int wst_tracker_init(struct wst_tracker *tracker, const struct wst_config *config)
{
	int err;

	tracker->config = *config;
	tracker->budget.name = config->name;
	tracker->budget.max_bytes = config->max_bytes;
	atomic_long_set(&tracker->budget.bytes, sizeof(*tracker));

	err = wst_tree_init(&tracker->tree, &tracker->budget);
	if (err) {
		wst_tree_exit(&tracker->tree);
		return err;
	}
	err = wst_store_init(&tracker->store, &tracker->budget, config->reach, count_node) ?:
	      wst_stats_table_init(&tracker->stats_table, &tracker->budget);
	if (err)
		wst_tracker_exit(tracker);
	return err;
}
WST_EXPORT_FOR_TESTS(wst_tracker_init);

void wst_tracker_exit(struct wst_tracker *tracker)
{
	wst_stats_table_exit(&tracker->stats_table);
	wst_store_exit(&tracker->store);
	wst_tree_exit(&tracker->tree);
}
WST_EXPORT_FOR_TESTS(wst_tracker_exit);
