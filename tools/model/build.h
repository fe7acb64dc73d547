/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files that build a model share. Nothing outside model/ includes this. */
#ifndef WST_MODEL_BUILD_H
#define WST_MODEL_BUILD_H

#include "model/model.h"
#include "util/table.h"

/* build.c */
bool model_table_ok(struct model *model, const struct table *table, enum section section);

/* groups.c */
void model_add_group(struct model *model, const char *name);
void model_add_lineage(struct model *model, const char *name, bool gone);
void model_link_groups(struct model *model);
struct reclaim_target *group_target(struct group *group, int node);
void group_free_targets(struct group *group);
void group_add_file_refaults(struct group *group, int node, int64_t pages);
void group_add_cause(struct group *group, struct group *by, const char *kind, int64_t evicted);
void group_set_limit(struct group *group, int64_t max, int64_t high);
void group_finish(struct group *group);

/* generations.c */
void group_add_generation(struct group *group, struct table *table, int sign);
void group_clip_generations(struct group *group);

/* files.c */
bool model_read_files(struct model *model);
void model_add_counted_file(struct model *model, const struct file_counts *counts);
void model_merge_files(struct model *model);

/* restarts.c */
void model_count_restarts(struct model *model);
void model_take_back_runs(struct model *model);

/* stretches.c */
void model_add_active_groups(struct model *model, bool gone);
void group_add_details(struct group *group, const struct stretch *stretch, int sign);
void model_apply_periods(struct model *model);
void model_of_periods(struct model *model);

#endif /* WST_MODEL_BUILD_H */
