// SPDX-License-Identifier: GPL-2.0-only
/*
 * The events file. A process writes the record parameter and then opens the
 * file, which records until it is closed. To anyone else the file only says
 * whether that is going on, so a stray reader neither starts it nor takes events.
 */
#include <linux/kthread.h>
#include <linux/moduleparam.h>
#include <linux/ring_buffer.h>
#include <linux/sizes.h>
#include <linux/uaccess.h>

#include "recorder/recorder.h"
#include "tracker/memcg.h"

/* For each CPU. */
#define MIN_BUFFER	SZ_32K
#define MAX_BUFFER	SZ_4M
#define BATCH		16

struct wst_recorder wst_recorder __read_mostly;
DEFINE_PER_CPU(struct wst_record_cpu, wst_record_cpu);

/* Protects these, and wst_recorder while the hooks are off. Taken before aging's mutex. */
static DEFINE_MUTEX(recorder_mutex);
static struct task_struct *poller;
static long charged;
static struct {
	pid_t tgid;
	u64 id;
	unsigned int shift;
} order;

/* Any context. The buffer adds the time. */
void wst_record_event(struct wst_page_event record)
{
	if (ring_buffer_write(wst_recorder.buffer, sizeof(record) - sizeof(record.time),
			      &record.object))
		this_cpu_inc(wst_record_cpu.lost);
}

/* The level of the memory cgroup with @id, or -ENOENT. */
static int level_of(u64 id)
{
	struct cgroup_subsys_state *css;
	int level = -ENOENT;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &wst_root_memcg->css) {
		if (cgroup_id(css->cgroup) == id) {
			level = css->cgroup->level;
			break;
		}
	}
	rcu_read_unlock();
	return level;
}

/* As large as the cap allows, up to a quarter of it. */
static int alloc_buffer(void)
{
	long each = clamp_t(long, wst_live.budget.max_bytes / 4 / num_possible_cpus(), MIN_BUFFER,
			    MAX_BUFFER);

	for (; each >= MIN_BUFFER; each /= 2) {
		/* With the page that each reader has, and the descriptors. */
		charged = (each + each / 16 + 2 * PAGE_SIZE) * num_possible_cpus();
		if (!wst_store_make_room(&wst_live.store, charged))
			continue;
		wst_recorder.buffer = ring_buffer_alloc(each, 0);
		if (wst_recorder.buffer)
			return 0;
		wst_budget_uncharge(&wst_live.budget, charged);
		return -ENOMEM;
	}
	return -ENOSPC;
}

static void free_buffer(void)
{
	ring_buffer_free(wst_recorder.buffer);
	wst_budget_uncharge(&wst_live.budget, charged);
}

static int start(void)
{
	struct task_struct *new;
	int cpu, err = level_of(order.id);

	if (err < 0)
		return err;
	wst_recorder = (struct wst_recorder) {
		.shift = order.shift, .top = ~(U64_MAX >> order.shift), .level = err, .id = order.id,
	};
	get_random_bytes(&wst_recorder.key, sizeof(wst_recorder.key));
	for_each_possible_cpu(cpu)
		per_cpu(wst_record_cpu, cpu) = (struct wst_record_cpu) { .ours = WST_NO_CHARGE };

	err = wst_aging_lend(true);
	if (err)
		return err;
	err = alloc_buffer();
	if (err)
		goto out_lent;
	err = wst_attach(wst_record_hooks);
	if (err)
		goto out_buffer;
	new = kthread_run(wst_record_tables, NULL, "wstrack_record");
	if (!IS_ERR(new)) {
		poller = new;
		return 0;
	}
	err = PTR_ERR(new);
	wst_detach(wst_record_hooks);
out_buffer:
	free_buffer();
out_lent:
	wst_aging_lend(false);
	return err;
}

static int events_open(struct inode *inode, struct file *file)
{
	int err = 0;

	file->private_data = NULL;
	/* The holder may be attaching or detaching hooks, which takes grace periods. */
	if (mutex_lock_killable(&recorder_mutex))
		return -EINTR;
	if (order.tgid == current->tgid) {
		order.tgid = 0;
		err = poller ? -EBUSY : start();
		file->private_data = &wst_recorder;
	}
	mutex_unlock(&recorder_mutex);
	return err;
}

static int events_release(struct inode *inode, struct file *file)
{
	if (!file->private_data)
		return 0;
	mutex_lock(&recorder_mutex);
	kthread_stop(poller);
	poller = NULL;
	wst_detach(wst_record_hooks);
	free_buffer();
	wst_aging_lend(false);
	mutex_unlock(&recorder_mutex);
	return 0;
}

static struct wst_page_event totals(void)
{
	struct wst_page_event sum = { .kind = WST_EVENT_TOTALS };
	u64 lost = wst_hooks_missed(wst_record_hooks);
	int cpu;

	for_each_possible_cpu(cpu) {
		struct wst_record_cpu *part = per_cpu_ptr(&wst_record_cpu, cpu);

		sum.object += READ_ONCE(part->accesses);
		sum.index += READ_ONCE(part->misses);
		lost += READ_ONCE(part->lost);
		/* A memcg's address may be used again. */
		WRITE_ONCE(part->ours, WST_NO_CHARGE);
		WRITE_ONCE(part->other, 0);
	}
	sum.pages = min_t(u64, lost, U32_MAX);
	return sum;
}

/* Under the mutex, as an event lasts only until the next is taken. Returns how many. */
static size_t take_batch(struct wst_page_event batch[BATCH], int cpu)
{
	struct ring_buffer_event *event;
	size_t nr;

	for (nr = 0; nr < BATCH; nr++) {
		event = ring_buffer_consume(wst_recorder.buffer, cpu, &batch[nr].time, NULL);
		if (!event)
			break;
		memcpy((char *)&batch[nr] + sizeof(batch->time), ring_buffer_event_data(event),
		       sizeof(*batch) - sizeof(batch->time));
	}
	return nr;
}

/* Never waits. The CPUs take turns, and the totals come last. */
static ssize_t events_read(struct file *file, char __user *to, size_t size, loff_t *position)
{
	const char *state = READ_ONCE(poller) ? "recording 1\n" : "recording 0\n";
	struct wst_page_event batch[BATCH];
	size_t done = 0, bytes;
	bool more, failed = false;
	int cpu;

	if (!file->private_data)
		return simple_read_from_buffer(to, size, position, state, strlen(state));
	if (size < sizeof(batch) + sizeof(*batch))
		return -EINVAL;

	mutex_lock(&recorder_mutex);
	do {
		more = false;
		for_each_possible_cpu(cpu) {
			if (failed || size - done < sizeof(batch) + sizeof(*batch))
				break;
			bytes = take_batch(batch, cpu) * sizeof(*batch);
			failed = copy_to_user(to + done, batch, bytes);
			done += bytes;
			more |= bytes == sizeof(batch);
		}
		cond_resched();
	} while (more);
	batch[0] = totals();
	mutex_unlock(&recorder_mutex);
	return failed || copy_to_user(to + done, batch, sizeof(*batch)) ? -EFAULT :
	       done + sizeof(*batch);
}

/* An open file holds the module, so no recording outlasts it. */
const struct file_operations wst_events_fops = {
	.owner = THIS_MODULE,
	.open = events_open,
	.read = events_read,
	.release = events_release,
};

static int set_record(const char *text, const struct kernel_param *param)
{
	unsigned int shift = 0;
	u64 id = 0;

	if (!sysfs_streq(text, "0") &&
	    (sscanf(text, "%llu,%u", &id, &shift) != 2 || shift > WST_MAX_SAMPLE_SHIFT)) {
		pr_err("record must be CGROUP-ID,SHIFT, with a shift up to %d\n",
		       WST_MAX_SAMPLE_SHIFT);
		return -EINVAL;
	}
	if (mutex_lock_killable(&recorder_mutex))
		return -EINTR;
	order.tgid = id ? current->tgid : 0;
	order.id = id;
	order.shift = shift;
	mutex_unlock(&recorder_mutex);
	return 0;
}

static const struct kernel_param_ops record_ops = { .set = set_record, .get = param_get_uint };
static unsigned int nothing;

module_param_cb(record, &record_ops, &nothing, 0600);
MODULE_PARM_DESC(record, "For wstrack record: CGROUP-ID,SHIFT for the writer's next open of events");
