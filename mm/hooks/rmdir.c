// SPDX-License-Identifier: GPL-2.0-only
/* The hook on the removal of a cgroup, which is the last chance to learn its name and limits. */
#include <linux/cgroup.h>

#include "episodes/ledger.h"
#include "hooks/hooks.h"

/*
 * On the tracepoint cgroup_rmdir. The caller holds cgroup_mutex and has interrupts off. The
 * cgroup's memcg, if it has one, is dying but still attached. @path is cut at 1023 bytes.
 */
static void on_rmdir(void *data, struct cgroup *cgroup, const char *path)
{
	struct cgroup_subsys_state *css = rcu_dereference_raw(cgroup->subsys[memory_cgrp_id]);

	if (css)
		wst_episodes_farewell(mem_cgroup_from_css(css), path);
}

WST_TRACEPOINT_HOOK(wst_rmdir_hook, WST_FN_RMDIR, on_rmdir);
