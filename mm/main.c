// SPDX-License-Identifier: GPL-2.0-only
/*
 * The module's parameters, and its loading and unloading.
 *
 * Each folder beside this file is a layer, and may use only those below it:
 *
 *   debugfs/            the views
 *   aging/  recorder/   idle age of resident pages; the sampled stream of accesses
 *   access/             frame state, task iterator, page table walk, accessed bits
 *   hooks/              attaches to the kernel, and turns a hook's arguments into an event
 *   episodes/           what each cgroup did when, and under which limits
 *   tracker/            lruvecs, verdicts, generations and the counts for each file
 *   store/              shadows, their list_lru and shrinker, and the memory budget
 *   compat/             all that depends on the kernel's release
 *
 * The code that runs for each page is inline, in include/tracker/track.h and the headers of
 * include/store/. Documentation/walkthrough.rst follows one page through it.
 */
#include <linux/module.h>
#include <linux/sizes.h>

#include "aging/aging.h"
#include "debugfs/views.h"
#include "episodes/ledger.h"
#include "hooks/hooks.h"
#include "tracker/memcg.h"

#define MIN_BYTES	SZ_512K
#define BYTES_PER_CPU	(4 * sizeof(struct wst_cpu))
#define MAX_REACH	16
/* The time between scans of the memcgs, each of which is a tick of the ledger too. */
#define SCAN_PERIOD	(2U * HZ)
/* With very many lruvecs the period grows, so that scans cover no more than this on average. */
#define LRUVECS_PER_SECOND	250

static char *hook = "auto";
module_param(hook, charp, 0400);
MODULE_PARM_DESC(hook, "How to hook functions: ftrace, kprobe or auto (default)");

static bool force;
module_param(force, bool, 0400);
MODULE_PARM_DESC(force, "Load into a kernel that is too new and has no BTF, which may crash it");

static int set_bytes(const char *text, const struct kernel_param *param)
{
	char *end;
	u64 bytes = memparse(text, &end);

	/* memparse() overflows silently, so refuse numbers far larger than any RAM. */
	if (!isdigit(*text) || *end || end - text > 15 ||
	    (isalpha(end[-1]) && (end - text > 7 || !strchr("kKmMgGtT", end[-1]))) || !bytes) {
		pr_err("max_bytes=%s is not a size such as 4194304, 64M or 1G\n", text);
		return -EINVAL;
	}
	*(unsigned long *)param->arg = bytes;
	return 0;
}

static const struct kernel_param_ops bytes_ops = { .set = set_bytes, .get = param_get_ulong };
static unsigned long max_bytes;
module_param_cb(max_bytes, &bytes_ops, &max_bytes, 0400);
MODULE_PARM_DESC(max_bytes, "Cap on all memory held, such as 64M (default: 1% of RAM)");

static unsigned int reach = 2;
module_param(reach, uint, 0400);
MODULE_PARM_DESC(reach, "The shrinker spares shadows for this many times RAM, 1 to 16 (default 2)");

static unsigned int sample = 1;
module_param(sample, uint, 0400);
MODULE_PARM_DESC(sample, "Follow one page in this many: a power of two up to 256 (default 1, exact)");

static void housekeep(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(housekeeping, housekeep);

/* Retire the lruvecs of removed cgroups, and notice if the hooks were switched off. */
static void housekeep(struct work_struct *work)
{
	unsigned int period;

	wst_memcg_scan(false);
	wst_backend_check();
	period = READ_ONCE(wst_live.tree.nr) * HZ / LRUVECS_PER_SECOND;
	queue_delayed_work(wst_workqueue, &housekeeping, max(SCAN_PERIOD, period));
}

static int __init check_setup(void)
{
	unsigned long ram = totalram_pages() << PAGE_SHIFT;

	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		pr_err("PREEMPT_RT is not supported: the hooks take spinlocks with interrupts off\n");
		return -EOPNOTSUPP;
	}
	if (strcmp(hook, "auto") && match_string(wst_backend_names, WST_NR_BACKENDS, hook) < 0) {
		pr_err("hook=%s is none of ftrace, kprobe and auto\n", hook);
		return -EINVAL;
	}
	if (!max_bytes)
		max_bytes = max_t(unsigned long, ram / 100, MIN_BYTES);
	if (max_bytes < MIN_BYTES || max_bytes > ram / 4) {
		pr_err("max_bytes=%lu is out of range: %u to %lu, a quarter of RAM\n", max_bytes,
		       MIN_BYTES, ram / 4);
		return -EINVAL;
	}
	if (!reach || reach > MAX_REACH) {
		pr_err("reach=%u is out of range: 1 to %d\n", reach, MAX_REACH);
		return -EINVAL;
	}
	if (!is_power_of_2(sample) || sample > WST_MAX_SAMPLE) {
		pr_err("sample=%u is not a power of two from 1 to %d\n", sample, WST_MAX_SAMPLE);
		return -EINVAL;
	}
	/* A small machine may have room for very many CPUs, and each has tables of its own. */
	if (max_bytes < BYTES_PER_CPU * num_possible_cpus()) {
		max_bytes = BYTES_PER_CPU * num_possible_cpus();
		pr_notice("max_bytes is raised to %lu for %u CPUs\n", max_bytes, num_possible_cpus());
	}
	return wst_functions_init(force) ?: wst_hooks_check(wst_hooks) ?: wst_memcg_init();
}

static int __init start_tracker(void)
{
	const struct wst_config config = {
		.name = KBUILD_MODNAME,
		.max_bytes = max_bytes,
		.reach = reach,
		.timestamp_shift = wst_timestamp_shift(totalram_pages()),
		.sample_shift = ilog2(sample),
		.rules = WST_KERNEL_RULES,
	};
	int err = wst_tracker_init(&wst_live, &config);

	if (!err) {
		err = wst_episodes_init();
		if (err)
			wst_tracker_exit(&wst_live);
	}
	if (err)
		pr_err("no memory for the tables; is max_bytes=%lu too small?\n", max_bytes);
	return err;
}

/* No hook is attached. */
static void stop_tracker(void)
{
	wst_memcg_exit();
	wst_episodes_exit();
	wst_tracker_exit(&wst_live);
}

/* With hook=auto, take the first back end that works. They are numbered cheapest first. */
static int __init start_hooks(void)
{
	int backend, err = -EINVAL;

	for (backend = 0; backend < WST_NR_BACKENDS && err; backend++) {
		if (strcmp(hook, "auto") && strcmp(hook, wst_backend_names[backend]))
			continue;
		err = wst_hooks_start(backend);
	}
	return err;
}

static int __init wstrack_init(void)
{
	int err = check_setup() ?: start_tracker();

	if (err)
		return err;
	wst_memcg_scan(false);
	err = start_hooks();
	if (err)
		goto out_tracker;
	err = wst_aging_init();
	if (err)
		goto out_hooks;
	err = wst_debugfs_init();
	if (err)
		goto out_aging;

	queue_delayed_work(wst_workqueue, &housekeeping, SCAN_PERIOD);
	pr_info("tracking by %s, in at most %lu KiB\n", wst_backend_names[wst_backend()],
		max_bytes / SZ_1K);
	return 0;

out_aging:
	wst_aging_exit();
out_hooks:
	wst_hooks_stop();
out_tracker:
	stop_tracker();
	return err;
}

static void __exit wstrack_exit(void)
{
	wst_debugfs_exit();
	wst_aging_exit();
	cancel_delayed_work_sync(&housekeeping);
	wst_hooks_stop();
	stop_tracker();
}

module_init(wstrack_init);
module_exit(wstrack_exit);
MODULE_DESCRIPTION("Workingset tracker: who refaults, and at what distance");
MODULE_LICENSE("GPL");
