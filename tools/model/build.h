/* SPDX-License-Identifier: GPL-2.0-only */
/* What build.c and files.c share while they build a model. Nothing else includes this. */
#ifndef WST_MODEL_BUILD_H
#define WST_MODEL_BUILD_H

#include "model/model.h"
#include "util/table.h"

bool model_table_ok(struct model *model, const struct table *table, enum section section);
bool model_read_files(struct model *model);

#endif /* WST_MODEL_BUILD_H */
