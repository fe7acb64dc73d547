// SPDX-License-Identifier: GPL-2.0-only
/* The view of refault distances. */
#include "views.h"

static void show_distances(struct seq_file *m, struct wst_lruvec *lruvec)
{
	int type, bucket;

	for (type = 0; type < WST_NR_TYPES; type++) {
		struct wst_hist *hist = READ_ONCE(lruvec->part[WST_PART_DISTANCE + type]);

		for (bucket = 0; hist && bucket < WST_NR_BUCKETS; bucket++) {
			unsigned long pages = atomic_long_read(&hist->pages[bucket]);

			if (!pages)
				continue;
			wst_seq_lruvec(m, lruvec);
			seq_putc(m, ' ');
			seq_puts(m, wst_type_names[type]);
			seq_put_decimal_ull(m, " ", wst_bucket_low(bucket));
			seq_put_decimal_ull(m, " ", wst_bucket_low(bucket + 1) - 1);
			seq_put_decimal_ull(m, " ", pages);
			seq_putc(m, '\n');
		}
	}
}

const struct wst_view wst_distance_view = {
	.name = "distance",
	.header = "cgroup node type low high refaults",
	.show_lruvec = show_distances,
};
