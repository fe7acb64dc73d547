// SPDX-License-Identifier: GPL-2.0-only
/*
 * The kernel's reclaim clocks as they stood at load. A shadow of the kernel's with an earlier
 * stamp is of an eviction that we cannot have seen. That is the evidence on which wstrack compare
 * says "evicted before load", and it does not depend on anything that our hooks did or missed.
 */
#include <linux/bsearch.h>
#include <linux/sort.h>

#include "compat/kernel_shadow.h"
#include "hooks/hooks.h"

/* The baselines may take this share of the cap. A memcg that gets none yields no evidence. */
#define CAP_DIVISOR	16

/**
 * struct baseline - one of the kernel's lruvecs at load
 * @place: wst_kernel_place() of the lruvec
 * @serial: the memcg's serial number, since its id is reused as soon as it is removed
 * @age: as in &struct wst_kernel_clocks
 * @min_seq: as in &struct wst_kernel_clocks
 * @unclaimed: by type, the pages that had been evicted from generation @min_seq, less those that
 *     the audit has since put down to that
 */
struct baseline {
	u32 place;
	u64 serial;
	unsigned long age;
	unsigned long min_seq[WST_NR_TYPES];
	atomic_long_t unclaimed[WST_NR_TYPES];
};

/* Sorted by place. These do not change between load and unload. */
static struct baseline *baselines;
static size_t nr_baselines;

static int by_place(const void *a, const void *b)
{
	return (int)((const struct baseline *)a)->place - (int)((const struct baseline *)b)->place;
}

/* Count the lruvecs of @memcg that have ever evicted, from @nr on, and store those below @room. */
static size_t collect_memcg(struct mem_cgroup *memcg, size_t nr, size_t room)
{
	int nid, type;

	for_each_node_state(nid, N_MEMORY) {
		struct wst_kernel_clocks now = wst_read_kernel_clocks(wst_kernel_lruvec(memcg, nid));
		struct baseline *baseline;

		if (!memchr_inv(&now, 0, sizeof(now)) || nr++ >= room)
			continue;
		baseline = &baselines[nr - 1];
		baseline->place = wst_kernel_place(memcg, nid);
		baseline->serial = memcg->css.serial_nr;
		baseline->age = now.age;
		for (type = 0; type < WST_NR_TYPES; type++) {
			baseline->min_seq[type] = now.min_seq[type];
			atomic_long_set(&baseline->unclaimed[type], now.evicted[type]);
		}
	}
	return nr;
}

/* Store at most @room baselines, and return how many there are to store. May sleep. */
static size_t collect(size_t room)
{
	struct cgroup_subsys_state *css;
	size_t nr = 0;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &wst_root_memcg->css) {
		if (!(READ_ONCE(css->flags) & CSS_ONLINE) || !css_tryget_online(css))
			continue;
		rcu_read_unlock();
		nr = collect_memcg(mem_cgroup_from_css(css), nr, room);
		cond_resched();
		rcu_read_lock();
		css_put(css);
	}
	rcu_read_unlock();
	return nr;
}

/* Call this once the eviction hook is attached, so that no eviction falls between. May sleep. */
void wst_baseline_init(void)
{
	size_t wanted = collect(0);
	size_t room = min(wanted, wst_live.budget.max_bytes / CAP_DIVISOR / sizeof(*baselines));

	if (!wanted)
		return;
	baselines = wst_tracker_alloc(&wst_live, room * sizeof(*baselines));
	if (baselines) {
		nr_baselines = min(collect(room), room);
		sort(baselines, nr_baselines, sizeof(*baselines), by_place, NULL);
	}
	if (!baselines || room < wanted)
		pr_notice("no room to note all that was evicted before load; compare will leave more unexplained\n");
}

void wst_baseline_exit(void)
{
	kvfree(baselines);
}

/**
 * wst_predates_load() - whether a shadow of the kernel's is known to be older than the module
 * @shadow: the kernel's shadow of a folio that refaults
 * @type: the folio's type
 * @mglru: whether the kernel reads the shadow as one of MGLRU's
 * @nr: the pages in the folio
 *
 * MGLRU's stamp is only a generation, and the one that was oldest at load went on afterwards. For
 * that one, we say yes to no more pages than the kernel had evicted from it by then.
 *
 * Context: interrupts off.
 * Return: false if it is younger, or if that cannot be told.
 */
bool wst_predates_load(void *shadow, enum wst_type type, bool mglru, unsigned int nr)
{
	const unsigned long range = BIT(WST_KERNEL_STAMP_BITS(type));
	unsigned long stamp = wst_kernel_shadow_stamp(shadow, mglru), since;
	struct baseline wanted = { .place = wst_kernel_shadow_place(shadow) }, *baseline;

	baseline = bsearch(&wanted, baselines, nr_baselines, sizeof(wanted), by_place);
	/* Every living memcg has an lruvec of ours on the first node. */
	if (!baseline || !wst_can_read_kernel_shadows(type) ||
	    !wst_lruvec_find(&wst_live.tree, baseline->serial, first_memory_node))
		return false;
	if (!mglru) {
		struct wst_lruvec *ours = wst_lruvec_find(&wst_live.tree, baseline->serial,
							  baseline->place % MAX_NUMNODES);

		/* Stamps wrap. Stop trusting them well before a new one can pass for an old one. */
		if (ours && wst_lruvec_total_age(ours) > range / 4)
			return false;
		since = (baseline->age - stamp) & (range - 1);
		return since && since <= min(baseline->age, range / 2);
	}
	if (stamp != baseline->min_seq[type])
		return stamp < baseline->min_seq[type];
	return atomic_long_fetch_sub(nr, &baseline->unclaimed[type]) > 0;
}
