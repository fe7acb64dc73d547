// SPDX-License-Identifier: GPL-2.0-only
/* The view of the module itself: what it holds, and what it has lost. */
#include "aging/aging.h"
#include "debugfs/views.h"
#include "episodes/ledger.h"
#include "hooks/hooks.h"
#include "tracker/memcg.h"

static void show(struct seq_file *m, const char *name, unsigned long value)
{
	seq_printf(m, "%s %lu\n", name, value);
}

static void show_aging(struct seq_file *m)
{
	static const char *const names[WST_NR_AGING_STATS] = {
		[WST_AGING_SCANNED] = "aging_scanned",
		[WST_AGING_FILTERED] = "aging_filtered",
		[WST_AGING_ASLEEP] = "aging_asleep",
		[WST_AGING_HARVESTED] = "aging_harvested",
		[WST_AGING_MISSED] = "aging_missed",
	};
	bool on = wst_aging.first_pass;
	int stat;

	show(m, "aging", on);
	show(m, "aging_passes", wst_aging.pass);
	show(m, "aging_first_pass", wst_aging.first_pass);
	show(m, "aging_hooks_absent", on ? wst_aging_hooks_absent() : 0);
	show(m, "aging_secondary_mmus", on ? READ_ONCE(wst_aging.secondary_mmus) : 0);
	for (stat = 0; stat < WST_NR_AGING_STATS; stat++)
		show(m, names[stat], wst_aging_stat(stat));
}

static int show_health(struct seq_file *m)
{
	struct wst_store *store = &wst_live.store;
	unsigned long thinned = wst_store_stat(store, WST_THINNED);
	unsigned long trimmed = wst_store_stat(store, WST_TRIMMED);
	unsigned long refused = wst_store_stat(store, WST_REFUSED);

	show(m, "format", WST_FORMAT);
	seq_printf(m, "hook %s\n", wst_backend_names[wst_backend()]);
	show(m, "hooks_live", wst_backend_check());
	show(m, "hook_outages", wst_backend_outages());
	show(m, "hooks_absent", wst_hooks_absent(wst_hooks));
	show(m, "rule_known", WST_RULE_IS_KNOWN);
	show(m, "uptime_ms", div_u64(ktime_get_ns() - wst_load_time, NSEC_PER_MSEC));
	show(m, "page_size", PAGE_SIZE);
	show(m, "bytes", wst_budget_used(&wst_live.budget));
	show(m, "max_bytes", wst_live.budget.max_bytes);
	show(m, "shadows", max(wst_store_shadows(store), 0L));
	show(m, "file_slots", wst_stats_table_size(&wst_live.stats_table));
	show(m, "lruvecs", READ_ONCE(wst_live.tree.nr));
	show(m, "dropped", trimmed + refused);
	show(m, "dropped_old", trimmed);
	show(m, "dropped_new", refused);
	show(m, "missed", atomic_long_read(&wst_live.missed) + wst_hooks_missed(wst_hooks));
	show(m, "forgotten", wst_store_stat(store, WST_FORGOTTEN));
	show(m, "merged_cuts", wst_store_stat(store, WST_MERGED_RANGES));
	show(m, "shrinker_scans", wst_store_stat(store, WST_SHRINKER_SCANS));
	show(m, "hooks_checked", wst_functions_checked);
	show(m, "unidentified", atomic_long_read(&wst_live.unidentified));
	show(m, "unmarked", wst_store_stat(store, WST_UNMARKED_RANGES));
	show_aging(m);
	show(m, "loaded_ms", div_u64(wst_load_time, NSEC_PER_MSEC));
	show(m, "episodes_bytes", atomic_long_read(&wst_live_ledger.bytes) +
				  atomic_long_read(&wst_live_ledger.account_bytes));
	show(m, "episodes_lost", atomic_long_read(&wst_live_ledger.lost));
	show(m, "proc_slots", wst_proc_table_size(&wst_live.procs));
	show(m, "waits_untimed", !wst_folio_wait_hook.attached || !wst_folio_wake_hook.attached);
	show(m, "waits_lost", atomic_long_read(&wst_live.waits.lost));
	show(m, "rereads_lost", atomic_long_read(&wst_live.invalidated.lost));
	show(m, "sample", BIT(wst_live.config.sample_shift));
	show(m, "returned", wst_store_stat(store, WST_TAKEN));
	show(m, "thinned", thinned);
	show(m, "parts_refused", atomic_long_read(&wst_live.tree.parts_refused));
	show(m, "unrecorded", READ_ONCE(wst_live.tree.unrecorded));
	return 0;
}

const struct wst_view wst_health_view = {
	.name = "health",
	.show = show_health,
};
