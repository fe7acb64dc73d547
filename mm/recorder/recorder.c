// SPDX-License-Identifier: GPL-2.0-only
/*
 * Starts and stops a recording, and hands its page events to the reader of the events file.
 *
 * A process first writes the cgroup and the sampling rate to the parameter "record". Its next
 * open of the events file starts the recording, which lasts until that file is closed. To
 * anyone else the file only says whether a recording is running. So a stray reader, such as
 * grep -r in debugfs, neither starts one nor takes events away from one.
 */
#include <linux/kthread.h>
#include <linux/moduleparam.h>
#include <linux/ring_buffer.h>
#include <linux/sizes.h>
#include <linux/uaccess.h>

#include "internal.h"
#include "recorder/recorder.h"
#include "tracker/memcg.h"

/* The size of the ring buffer, for each CPU. */
#define MIN_BUFFER	SZ_32K
#define MAX_BUFFER	SZ_4M
/* Page events that a read takes from one CPU before it turns to the next. */
#define BATCH		16
/* A run of pages is not made longer than about this. */
#define MAX_RUN		4096
/* wstrack takes several times as many events in one read. */
#define ONE_READ	4096

struct wst_recorder wst_recorder __read_mostly;
DEFINE_PER_CPU(struct wst_record_cpu, wst_record_cpu);

/* Protects the variables below, and the setting of wst_recorder. Taken before the frames' mutex. */
static DEFINE_MUTEX(recorder_mutex);
/* The polling thread, or NULL if no recording is running. */
static struct task_struct *poller;
/* What the buffer counts against max_bytes. */
static long charged;
/* What was last written to the parameter, and by which process. */
static struct {
	pid_t tgid;
	u64 id;
	unsigned int shift;
	int extent;
} request;

/*
 * Any context. Returns false if the event is lost. Its time is left out, since the ring buffer
 * keeps one for each entry.
 */
bool wst_record_event(struct wst_page_event event)
{
	if (!ring_buffer_write(wst_recorder.buffer, sizeof(event) - sizeof(event.time),
			       &event.object))
		return true;
	this_cpu_inc(wst_record_cpu.lost);
	return false;
}

/*
 * Join @next to the event in @run if it is the same for the pages that follow. Otherwise record
 * @run, and begin a new one. @run starts zeroed, and a zeroed @next ends it.
 */
void wst_record_run(struct wst_page_event *run, struct wst_page_event next)
{
	if (run->pages && run->pages < MAX_RUN && next.pages && next.object == run->object &&
	    next.index == run->index + run->pages && next.kind == run->kind &&
	    next.flags == run->flags && next.cgroup == run->cgroup) {
		run->pages += next.pages;
		return;
	}
	if (run->pages)
		wst_record_event(*run);
	*run = next;
}

bool wst_buffer_is_crowded(void)
{
	return ring_buffer_entries_cpu(wst_recorder.buffer, raw_smp_processor_id()) >
	       wst_recorder.crowded;
}

/*
 * In the polling thread, with no lock held: wait for up to about @timeout jiffies until the buffer
 * has room for a burst of events. Returns false if it has none, or if the recording has ended.
 */
bool wst_wait_for_reader(long timeout)
{
	cond_resched();
	while (wst_buffer_is_crowded() && !kthread_should_stop() && timeout-- > 0)
		schedule_timeout_idle(1);
	return timeout >= 0 && !kthread_should_stop();
}

/*
 * The reader sorts only what one read returns, so an event can overtake a long backlog on another
 * CPU. Give it up to a second to get all backlogs down to what it takes in one read.
 */
void wst_let_reader_catch_up(void)
{
	int left = HZ;

	while (ring_buffer_entries(wst_recorder.buffer) > ONE_READ && left-- &&
	       !kthread_should_stop())
		schedule_timeout_idle(1);
}

/* Describe the memory cgroup with the id in wst_recorder. Returns false if there is none. */
static bool find_cgroup(void)
{
	struct cgroup_subsys_state *css;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &wst_root_memcg->css) {
		if (cgroup_id(css->cgroup) != wst_recorder.id)
			continue;
		wst_recorder.level = css->cgroup->level;
		wst_recorder.serial = css->serial_nr;
		wst_recorder.empty = css->parent &&
				     !page_counter_read(&mem_cgroup_from_css(css)->memory);
		break;
	}
	rcu_read_unlock();
	return css;
}

/* Try for a quarter of max_bytes in all, and halve that until there is room. */
static int alloc_buffer(void)
{
	long each = clamp_t(long, wst_live.budget.max_bytes / 4 / num_possible_cpus(), MIN_BUFFER,
			    MAX_BUFFER);

	for (; each >= MIN_BUFFER; each /= 2) {
		/* Allow for the ring buffer's descriptors, and its reader page on each CPU. */
		charged = (each + each / 16 + 2 * PAGE_SIZE) * num_possible_cpus();
		if (!wst_store_make_room(&wst_live.store, charged))
			continue;
		wst_recorder.crowded = each / sizeof(struct wst_page_event) / 4;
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

/* Under the mutex: start the recording that was requested. */
static int start(void)
{
	struct task_struct *new;
	int cpu, err;

	wst_recorder = (struct wst_recorder) {
		.shift = request.shift, .top = ~(U64_MAX >> request.shift), .id = request.id,
		.extents = request.extent >= 0, .extent = max(request.extent, 0),
	};
	if (!find_cgroup())
		return -ENOENT;
	get_random_bytes(&wst_recorder.key, sizeof(wst_recorder.key));
	for_each_possible_cpu(cpu)
		per_cpu(wst_record_cpu, cpu) = (struct wst_record_cpu) { .ours = WST_NO_CHARGE };

	err = wst_frames_get();
	if (err)
		return err;
	err = alloc_buffer();
	if (err)
		goto out_frames;
	err = wst_attach(wst_record_hooks);
	if (err)
		goto out_buffer;
	new = kthread_run(wst_poll_thread, NULL, "wstrack_record");
	if (!IS_ERR(new)) {
		poller = new;
		return 0;
	}
	err = PTR_ERR(new);
	wst_detach(wst_record_hooks);
out_buffer:
	free_buffer();
out_frames:
	wst_frames_put();
	return err;
}

/* Only the file that records has private_data. */
static int events_open(struct inode *inode, struct file *file)
{
	int err = 0;

	file->private_data = NULL;
	/* The mutex's holder may be attaching or detaching hooks, which takes grace periods. */
	if (mutex_lock_killable(&recorder_mutex))
		return -EINTR;
	if (request.tgid == current->tgid) {
		request.tgid = 0;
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
	wst_frames_put();
	mutex_unlock(&recorder_mutex);
	return 0;
}

/* Under the mutex: the WST_EVENT_TOTALS event that ends each read. */
static struct wst_page_event totals(void)
{
	struct wst_page_event sum = { .kind = WST_EVENT_TOTALS, .cgroup = wst_recorder.extents };
	u64 lost = wst_hooks_missed(wst_record_hooks);
	int cpu;

	for_each_possible_cpu(cpu) {
		struct wst_record_cpu *part = per_cpu_ptr(&wst_record_cpu, cpu);

		sum.object += READ_ONCE(part->accesses);
		sum.index += READ_ONCE(part->misses);
		lost += READ_ONCE(part->lost);
		/* Expire the cached answers, as a new memcg may get a removed one's address. */
		WRITE_ONCE(part->ours, WST_NO_CHARGE);
		WRITE_ONCE(part->other, 0);
	}
	sum.pages = min_t(u64, lost, U32_MAX);
	return sum;
}

/*
 * Move up to BATCH events out of one CPU's buffer, and return how many. The caller holds the
 * mutex, because a consumed entry is valid only until anyone consumes the next.
 */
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

/* A read never waits. It takes batches from the CPUs in turn, and ends with the totals. */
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
	unsigned int shift = 0, extent = 0;
	u64 id = 0;
	int given = sscanf(text, "%llu,%u,%u", &id, &shift, &extent);

	if (!sysfs_streq(text, "0") &&
	    (given < 2 || shift > WST_MAX_SAMPLE_SHIFT || extent > WST_MAX_EXTENT_SHIFT)) {
		pr_err("record must be CGROUP-ID,SHIFT[,EXTENT], with a shift up to %d and an extent up to %d\n",
		       WST_MAX_SAMPLE_SHIFT, WST_MAX_EXTENT_SHIFT);
		return -EINVAL;
	}
	if (mutex_lock_killable(&recorder_mutex))
		return -EINTR;
	request.tgid = id ? current->tgid : 0;
	request.id = id;
	request.shift = shift;
	request.extent = given == 3 ? extent : -1;
	mutex_unlock(&recorder_mutex);
	return 0;
}

static const struct kernel_param_ops record_ops = { .set = set_record, .get = param_get_uint };
/* The parameter is a command and has no value, but tools that list parameters read them all. */
static unsigned int always_zero;

module_param_cb(record, &record_ops, &always_zero, 0600);
MODULE_PARM_DESC(record, "For wstrack record: CGROUP-ID,SHIFT[,EXTENT] for the writer's next open of events");
