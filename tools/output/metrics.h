/* SPDX-License-Identifier: GPL-2.0-only */
/* A window as Prometheus metrics. */
#ifndef WST_OUTPUT_METRICS_H
#define WST_OUTPUT_METRICS_H

#include <stdio.h>

#include "model/model.h"

void write_metrics(FILE *to, const struct model *model, const struct group *top, size_t most);

#endif /* WST_OUTPUT_METRICS_H */
