// SPDX-License-Identifier: GPL-2.0-only
/* Aging's module parameters. The kernel calls each set_*() under the module's parameter lock. */
#include <linux/moduleparam.h>

#include "internal.h"

#define MIN_INTERVAL_MS		100
#define MAX_INTERVAL_MS		(24 * 3600 * 1000)

struct wst_aging_params wst_aging_params = { .interval_ms = 60000, .cpu_percent = 10 };

static int set_aging(const char *text, const struct kernel_param *param)
{
	bool on;
	int err = kstrtobool(text ?: "1", &on);

	if (err) {
		pr_err("aging must be 0 or 1\n");
		return err;
	}
	return wst_aging_set_periodic(on);
}

/* The write returns when the pass is complete, so the writer can read its result at once. */
static int set_pass(const char *text, const struct kernel_param *param)
{
	unsigned long request;
	bool on;
	int err = kstrtobool(text, &on);

	if (err || !on)
		return err;
	err = wst_aging_request_pass(&request);
	if (err)
		return err;

	/* A pass can be long, and must not block writes to other parameters, such as aging=0. */
	kernel_param_unlock(THIS_MODULE);
	err = wst_aging_thread_wait(request);
	kernel_param_lock(THIS_MODULE);
	return err;
}

static int set_spare(const char *text, const struct kernel_param *param)
{
	struct wst_spare_terms terms;
	long *pages = terms.pages;

	if (sysfs_streq(text, "0"))
		return wst_aging_spare(NULL);
	if (sscanf(text, "%llu,%ld,%ld", &terms.idle_ms, &pages[WST_ANON], &pages[WST_FILE]) != 3 ||
	    pages[WST_ANON] < 0 || pages[WST_FILE] < 0) {
		pr_err("spare must be IDLE-MS,ANON-PAGES,FILE-PAGES, or 0\n");
		return -EINVAL;
	}
	return wst_aging_spare(&terms);
}

static int set_in_range(const char *text, const struct kernel_param *param, unsigned int least,
			unsigned int most)
{
	int err = param_set_uint_minmax(text, param, least, most);

	if (err)
		pr_err("%s must be a number from %u to %u\n", param->name, least, most);
	wst_aging_thread_wake();
	return err;
}

static int set_interval(const char *text, const struct kernel_param *param)
{
	return set_in_range(text, param, MIN_INTERVAL_MS, MAX_INTERVAL_MS);
}

static int set_percent(const char *text, const struct kernel_param *param)
{
	return set_in_range(text, param, 1, 100);
}

static const struct kernel_param_ops aging_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG, .set = set_aging, .get = param_get_bool,
};

static const struct kernel_param_ops interval_ops = { .set = set_interval, .get = param_get_uint };
static const struct kernel_param_ops percent_ops = { .set = set_percent, .get = param_get_uint };
static const struct kernel_param_ops pass_ops = { .set = set_pass, .get = param_get_bool };
static const struct kernel_param_ops spare_ops = { .set = set_spare, .get = param_get_uint };
/* These two are commands and have no value, but tools that list parameters read them all. */
static bool always_false;
static unsigned int always_zero;

module_param_cb(aging, &aging_ops, &wst_aging_params.periodic, 0600);
MODULE_PARM_DESC(aging, "Age resident pages, to find idle memory (default 0)");
module_param_cb(aging_interval_ms, &interval_ops, &wst_aging_params.interval_ms, 0600);
MODULE_PARM_DESC(aging_interval_ms, "Time between aging passes (default 60000)");
module_param_cb(aging_cpu_percent, &percent_ops, &wst_aging_params.cpu_percent, 0600);
MODULE_PARM_DESC(aging_cpu_percent, "The most of one CPU that those take (default 10)");
module_param_cb(aging_pass, &pass_ops, &always_false, 0600);
MODULE_PARM_DESC(aging_pass, "Write 1 for a full aging pass now");
module_param_cb(spare, &spare_ops, &always_zero, 0600);
MODULE_PARM_DESC(spare, "For wstrack fit: IDLE-MS,ANON-PAGES,FILE-PAGES that the writer's use of memory.reclaim may evict");
