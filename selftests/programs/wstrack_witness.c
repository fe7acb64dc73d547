// SPDX-License-Identifier: GPL-2.0-only
/*
 * For the selftests: shows what the kernel itself holds in the lruvecs of a
 * memcg, which stock kernels show nowhere. Write a cgroup's path to the file
 * wstrack_witness in debugfs, then read it. It shares no code with wstrack.
 */
#include <linux/cgroup.h>
#include <linux/debugfs.h>
#include <linux/memcontrol.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#include "compat-tests.h"

static struct dentry *dentry;

static void show_lruvec(struct seq_file *m, int nid, struct lruvec *lruvec)
{
	seq_printf(m, "%d nonresident_age %ld\n", nid, atomic_long_read(&lruvec->nonresident_age));
#ifdef WST_HAVE_COST_ARRAY
	seq_printf(m, "%d anon_cost %lu\n", nid, READ_ONCE(lruvec->cost[0].count));
	seq_printf(m, "%d file_cost %lu\n", nid, READ_ONCE(lruvec->cost[1].count));
#else
	seq_printf(m, "%d anon_cost %lu\n", nid, READ_ONCE(lruvec->anon_cost));
	seq_printf(m, "%d file_cost %lu\n", nid, READ_ONCE(lruvec->file_cost));
#endif
#ifdef CONFIG_LRU_GEN
	for (int i = 0; i < ANON_AND_FILE * MAX_NR_TIERS; i++) {
		int file = i / MAX_NR_TIERS, tier = i % MAX_NR_TIERS;
		const char *type = file ? "file" : "anon";

		seq_printf(m, "%d avg_refaulted_%s_%d %lu\n", nid, type, tier,
			   READ_ONCE(lruvec->lrugen.avg_refaulted[file][tier]));
		seq_printf(m, "%d avg_total_%s_%d %lu\n", nid, type, tier,
			   READ_ONCE(lruvec->lrugen.avg_total[file][tier]));
	}
#endif
#ifdef MEMCG_NR_GENS
	seq_printf(m, "%d memcg_is_old %d\n", nid,
		   lruvec->lrugen.gen == NODE_DATA(nid)->memcg_lru.seq % MEMCG_NR_GENS);
#endif
}

static int witness_show(struct seq_file *m, void *unused)
{
	struct cgroup *cgroup = cgroup_get_from_path(m->private ?: "/");
	struct cgroup_subsys_state *css;
	int nid;

	if (IS_ERR(cgroup))
		return PTR_ERR(cgroup);
	css = cgroup_get_e_css(cgroup, &memory_cgrp_subsys);
	for_each_node_state(nid, N_MEMORY)
		show_lruvec(m, nid, &mem_cgroup_from_css(css)->nodeinfo[nid]->lruvec);
	css_put(css);
	cgroup_put(cgroup);
	return 0;
}

static ssize_t witness_write(struct file *file, const char __user *from, size_t size, loff_t *pos)
{
	struct seq_file *m = file->private_data;
	char *path = memdup_user_nul(from, min_t(size_t, size, PATH_MAX));

	if (IS_ERR(path))
		return PTR_ERR(path);
	if (cmpxchg(&m->private, NULL, path)) {
		kfree(path);
		return -EBUSY;
	}
	return size;
}

static int witness_open(struct inode *inode, struct file *file)
{
	return single_open(file, witness_show, NULL);
}

static int witness_release(struct inode *inode, struct file *file)
{
	kfree(((struct seq_file *)file->private_data)->private);
	return single_release(inode, file);
}

static const struct file_operations witness_fops = {
	.owner = THIS_MODULE,
	.open = witness_open,
	.read = seq_read,
	.write = witness_write,
	.release = witness_release,
};

static int __init witness_init(void)
{
	dentry = debugfs_create_file(KBUILD_MODNAME, 0600, NULL, NULL, &witness_fops);
	return PTR_ERR_OR_ZERO(dentry);
}

static void __exit witness_exit(void)
{
	debugfs_remove(dentry);
}

module_init(witness_init);
module_exit(witness_exit);
MODULE_DESCRIPTION("The kernel's own lruvec state, for the wstrack selftests");
MODULE_LICENSE("GPL");
