/* SPDX-License-Identifier: GPL-2.0-only */
/* The charts of the HTML report. Each function writes one figure. */
#ifndef WST_OUTPUT_HTML_CHARTS_H
#define WST_OUTPUT_HTML_CHARTS_H

#include "analysis/curve.h"
#include "analysis/idle.h"
#include "replay/replay.h"
#include "util/text.h"

void draw_curve(FILE *to, const struct curve *curve);
void draw_histogram(FILE *to, const char *caption, const struct histogram *histogram, double unit,
		    struct label (*label)(double value));
void draw_generations(FILE *to, const struct model *model, const struct group *group,
		      const char *type);
void draw_ages(FILE *to, const struct model *model, const struct idleness *idleness);
void draw_replay(FILE *to, const struct replay *replay);

#endif /* WST_OUTPUT_HTML_CHARTS_H */
