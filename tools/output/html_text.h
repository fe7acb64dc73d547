/* SPDX-License-Identifier: GPL-2.0-only */
/* Text in the HTML page. Anyone can name a file or a cgroup, so every name goes through here. */
#ifndef WST_OUTPUT_HTML_TEXT_H
#define WST_OUTPUT_HTML_TEXT_H

#include <stdio.h>

void tag(FILE *to, const char *before, const char *text, const char *after);

#endif /* WST_OUTPUT_HTML_TEXT_H */
