/* SPDX-License-Identifier: GPL-2.0-only */
/* The timelines of the HTML page. */
#ifndef WST_OUTPUT_HTML_TIMELINE_H
#define WST_OUTPUT_HTML_TIMELINE_H

#include "output/log.h"

/* html_timeline.c */
void write_timelines(FILE *to, const struct model *model, const struct group *top);

/* html_plot.c */
void draw_timeline(FILE *to, const struct model *model, const char *cgroup, const struct log *log);

#endif /* WST_OUTPUT_HTML_TIMELINE_H */
