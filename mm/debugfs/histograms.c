// SPDX-License-Identifier: GPL-2.0-only
/* The views of histograms: distance, oldest_age, refault_time and reuses. */
#include "aging/aging.h"
#include "debugfs/views.h"

/* A histogram is NULL until something is counted in it. */
static unsigned long pages_in(struct wst_hist *hist, int bucket)
{
	return hist ? atomic_long_read(&hist->pages[bucket]) : 0;
}

static void show_bucket(struct seq_file *m, int bucket, unsigned long pages)
{
	wst_seq_number(m, wst_bucket_low(bucket));
	wst_seq_number(m, wst_bucket_low(bucket + 1) - 1);
	wst_seq_number(m, pages);
}

/*
 * A refault concerns two lruvecs, which may be the same: the one that reads the page back,
 * and the reclaim target whose limit evicted it. The column "refaults" counts by the former,
 * and "caused" by the latter.
 */
static void show_distances(struct seq_file *m, struct wst_lruvec *lruvec)
{
	int type, bucket;

	for (type = 0; type < WST_NR_TYPES; type++) {
		struct wst_hist *own = READ_ONCE(lruvec->part[WST_PART_OWN_LIMIT + type]);
		struct wst_hist *other = READ_ONCE(lruvec->part[WST_PART_OTHER_LIMIT + type]);
		struct wst_hist *readers = READ_ONCE(lruvec->part[WST_PART_OTHER_READER + type]);
		struct wst_hist *inherited = lruvec->part[WST_PART_INHERITED_DISTANCE + type];

		if (!own && !other && !readers && !inherited)
			continue;
		for (bucket = 0; bucket < WST_NR_BUCKETS; bucket++) {
			unsigned long refaults = pages_in(own, bucket) + pages_in(other, bucket) +
						 pages_in(inherited, bucket);
			unsigned long caused = pages_in(own, bucket) + pages_in(readers, bucket);

			if (!refaults && !caused)
				continue;
			wst_seq_lruvec(m, lruvec);
			wst_seq_word(m, wst_type_names[type]);
			show_bucket(m, bucket, refaults);
			wst_seq_number(m, caused);
			seq_putc(m, '\n');
		}
	}
}

const struct wst_view wst_distance_view = {
	.name = "distance",
	.header = "cgroup node type low high refaults caused",
	.show_lruvec = show_distances,
};

/* Show the sum of two histograms. */
static void show_times(struct seq_file *m, struct wst_lruvec *lruvec, struct wst_hist *own,
		       struct wst_hist *inherited)
{
	int bucket;

	for (bucket = 0; (own || inherited) && bucket < WST_NR_BUCKETS; bucket++) {
		unsigned long pages = pages_in(own, bucket) + pages_in(inherited, bucket);

		if (!pages)
			continue;
		wst_seq_lruvec(m, lruvec);
		show_bucket(m, bucket, pages);
		seq_putc(m, '\n');
	}
}

static void show_oldest_ages(struct seq_file *m, struct wst_lruvec *lruvec)
{
	show_times(m, lruvec, READ_ONCE(lruvec->part[WST_PART_OLDEST_AGE]), NULL);
}

const struct wst_view wst_oldest_age_view = {
	.name = "oldest_age",
	.header = "cgroup node low_ms high_ms evicted",
	.show_lruvec = show_oldest_ages,
};

static void show_refault_times(struct seq_file *m, struct wst_lruvec *lruvec)
{
	show_times(m, lruvec, READ_ONCE(lruvec->part[WST_PART_REFAULT_TIME]),
		   lruvec->part[WST_PART_INHERITED_TIME]);
}

const struct wst_view wst_refault_time_view = {
	.name = "refault_time",
	.header = "cgroup node low_ms high_ms samples",
	.show_lruvec = show_refault_times,
};

static void show_reuses(struct seq_file *m, struct wst_lruvec *lruvec)
{
	struct wst_hist *anon = READ_ONCE(lruvec->part[WST_PART_REUSES + WST_ANON]);
	struct wst_hist *file = READ_ONCE(lruvec->part[WST_PART_REUSES + WST_FILE]);
	int bucket;

	for (bucket = 0; (anon || file) && bucket < WST_NR_BUCKETS; bucket++) {
		if (!pages_in(anon, bucket) && !pages_in(file, bucket))
			continue;
		wst_seq_lruvec(m, lruvec);
		show_bucket(m, bucket, pages_in(anon, bucket));
		wst_seq_number(m, pages_in(file, bucket));
		seq_putc(m, '\n');
	}
}

static int count_reuses(void)
{
	atomic_inc(&wst_aging.reuse_readers);
	return 0;
}

static void stop_counting_reuses(void)
{
	atomic_dec(&wst_aging.reuse_readers);
}

const struct wst_view wst_reuses_view = {
	.name = "reuses",
	.header = "cgroup node low_ms high_ms anon file",
	.show_lruvec = show_reuses,
	.hold = count_reuses,
	.release = stop_counting_reuses,
};
