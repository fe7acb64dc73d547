/* SPDX-License-Identifier: GPL-2.0-only */
/* Build the model of a window for a report. */
#ifndef WST_MODEL_WINDOW_H
#define WST_MODEL_WINDOW_H

#include "model/model.h"

const struct group *build_model(struct model *model, const struct snapshot *snapshot,
				const char *typed);

#endif /* WST_MODEL_WINDOW_H */
