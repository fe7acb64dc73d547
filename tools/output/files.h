/* SPDX-License-Identifier: GPL-2.0-only */
/* The table of files, for wstrack files and for the details on the full screen. */
#ifndef WST_OUTPUT_FILES_H
#define WST_OUTPUT_FILES_H

#include "output/report.h"

#define FILE_FIGURES "REFAULTED  ERROR  EVICTED  INSERTED  DISTANCE"

show_fn show_files;
void put_file_counts(struct json_object *json, const struct file *file);
char *file_figures(const struct model *model, const struct file *file);

#endif /* WST_OUTPUT_FILES_H */
