// SPDX-License-Identifier: GPL-2.0-only
/*
 * Thinning, which makes room without losing sight of any distance that is within reach.
 *
 * Dropping the oldest shadows hides exactly the refaults with the longest distances, and a loop has
 * no others. So when trimming comes to a node that is still within reach, it draws lots instead.
 * The node is kept with a chance of 1 in 2^level, and each of its shadows then stands for 2^level
 * pages. On average, the weights of those that stay make up for those that go.
 *
 *    list_lru   oldest  . . 4 . . . 4 . . . . 4 . . 4 . 1 1 1 1 1 1 1 1 1 1  newest
 *                       \------- thinned, level 2 ----/ \----- exact -----/
 *
 * SHARDS would lower a threshold on a hash of the page for all evictions from then on. Here the
 * weight is in the shadow, so young shadows stay exact, and there is nothing to undo once there is
 * room again. The lots are not a hash of the page either: a page that had lost once would then lose
 * every time, and the errors of successive rounds would not cancel.
 *
 * The level follows the need. It rises while trimming keeps most of the nodes that it comes to, and
 * falls while it keeps few. Beyond the highest level, nodes are simply dropped.
 *
 * A node is within reach until the machine has evicted ->reach times its RAM after it. A node has
 * only a time, so a few milestones record when how much had been evicted. That is rough, and nodes
 * that are kept take the room of others, which keeps thinning going. So nothing is thinned while
 * the store holds enough shadows to cover its reach without.
 */
#include <linux/mm.h>

#include "compat/compat.h"
#include "store/slots.h"

/* The level is reconsidered after this many nodes. */
#define ROUND		256
/* Two more milestones than this are kept, so that the oldest lies beyond reach. */
#define STEPS_PER_REACH	(WST_NR_MILESTONES - 2)

static bool is_within_reach(const struct wst_store *store, const struct wst_node *node)
{
	unsigned long horizon = READ_ONCE(store->thinning.horizon), now = jiffies;
	u32 age = (u32)now - node->evicted_at;

	return !READ_ONCE(store->thinning.covered) && (!horizon || age <= now - horizon);
}

/*
 * Several CPUs may trim at once, and each counts for itself. When one changes the level, the others
 * begin their rounds anew, so that the level does not move once for each of them.
 */
static void adjust_level(struct wst_store *store, bool kept)
{
	struct wst_thin_round *round = &this_cpu_ptr(store->stats)->round;
	unsigned int level = READ_ONCE(store->thinning.level);

	if (round->level != level || round->seen == ROUND)
		*round = (struct wst_thin_round) { .level = level, .lot = round->lot };
	round->kept += kept;
	if (++round->seen < ROUND)
		return;
	if (round->kept > ROUND / 4 * 3 && level <= WST_MAX_THINNING)
		WRITE_ONCE(store->thinning.level, level + 1);
	else if (round->kept <= ROUND / 4 && level > 1)
		WRITE_ONCE(store->thinning.level, level - 1);
}

/*
 * Return how many halvings in a row the next node survives. Steps of the golden ratio spread the
 * winners more evenly along the list than random numbers would, which makes estimates closer.
 */
static unsigned int draw(struct wst_store *store)
{
	return 32 - fls(__this_cpu_add_return(store->stats->round.lot, GOLDEN_RATIO_32));
}

/* Raise the shadows of @node to @level, and remove those that are below @least. */
static void thin_slots(struct wst_store *store, struct wst_node *node, unsigned int level, int least)
{
	unsigned int slot, removed = 0;

	for (slot = 0; slot < wst_node_slots(node); slot++) {
		int own = wst_shadow_get(node->slot[slot], THINNING);

		if (!node->slot[slot] || own >= level)
			continue;
		removed += own < least;
		node->slot[slot] = own < least ? 0 :
				   u64_replace_bits(node->slot[slot], level, WST_SHADOW_THINNING);
	}
	node->uniform = false;
	node->count -= removed;
	if (!removed)
		return;
	wst_store_count(store, WST_TRIMMED, removed);
	wst_store_count(store, WST_THINNED, removed);
	wst_store_note_drop(store, wst_file_hash_of(node->file), node->chunk);
}

/**
 * wst_thin_node() - decide whether a node that trimming has come to is kept
 * @store: the store that @node is in
 * @node: a node that has shadows
 * @urgent: the caller needs memory at once, so even a node that has been thinned takes its chance
 *
 * Context: the caller holds the lock of the node's file, with interrupts off.
 * Return: true if some shadows stay. Otherwise the node is unchanged, and the caller frees it.
 */
bool wst_thin_node(struct wst_store *store, struct wst_node *node, bool urgent)
{
	int level = READ_ONCE(store->thinning.level), highest = 0, least;
	unsigned int slot;
	bool kept = false;

	if (!is_within_reach(store, node)) {
		adjust_level(store, false);
		return false;
	}
	for (slot = 0; slot < wst_node_slots(node); slot++)
		highest = max_t(int, highest, wst_shadow_get(node->slot[slot], THINNING));
	if (urgent)
		level = max(level, highest + 1);
	if (level <= WST_MAX_THINNING) {
		/* One lot decides for all its shadows, so that it is mostly kept or freed whole. */
		least = level - draw(store);
		kept = highest >= least;
		if (kept)
			thin_slots(store, node, level, least);
		else
			wst_store_count(store, WST_THINNED, node->count);
	}
	adjust_level(store, kept);
	return kept;
}

/* The time at which @wanted shadows had been stored, between two milestones. */
static unsigned long interpolate(struct wst_milestone before, struct wst_milestone after,
				 unsigned long wanted)
{
	return before.time + mul_u64_u64_div_u64(after.time - before.time, wanted - before.stored,
						 max(after.stored - before.stored, 1UL));
}

/*
 * Note how far eviction has come, and work out from when on nodes are within reach. The store holds
 * @shadows. Process context.
 */
void wst_thin_update_horizon(struct wst_store *store, unsigned long shadows)
{
	struct wst_thinning *thinning = &store->thinning;
	struct wst_milestone *past = thinning->milestones, now;
	int i;

	if (!spin_trylock(&thinning->lock))
		return;
	WRITE_ONCE(thinning->covered, shadows >= thinning->reach);
	now = (struct wst_milestone) { jiffies, wst_store_stat(store, WST_STORED) };
	if (now.stored - past->stored > thinning->reach / STEPS_PER_REACH) {
		memmove(past + 1, past, (WST_NR_MILESTONES - 1) * sizeof(*past));
		*past = now;
	}
	for (i = 0; i < WST_NR_MILESTONES; i++) {
		if (now.stored - past[i].stored <= thinning->reach)
			continue;
		WRITE_ONCE(thinning->horizon,
			   interpolate(past[i], i ? past[i - 1] : now, now.stored - thinning->reach));
		break;
	}
	spin_unlock(&thinning->lock);
}

void wst_thin_init(struct wst_store *store)
{
	struct wst_thinning *thinning = &store->thinning;
	int i;

	spin_lock_init(&thinning->lock);
	thinning->level = 1;
	thinning->reach = store->reach * totalram_pages() >> store->sample_shift;
	thinning->covered = !thinning->reach;
	for (i = 0; i < WST_NR_MILESTONES; i++)
		thinning->milestones[i].time = jiffies;
}
