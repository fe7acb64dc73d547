/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Text for stdout that fits its width. Nothing is cut: what is too long goes on in the next line.
 * All of it may hold names of files or cgroups, and is escaped for a terminal.
 */
#ifndef WST_OUTPUT_LINES_H
#define WST_OUTPUT_LINES_H

#include "util/util.h"

size_t line_break(const char *text, size_t columns);
void print_sentence(const char *prefix, const char *text);
__printf(1, 2) void print_paragraph(const char *format, ...);
ATTRIBUTE(sentinel) void print_row(char *figures, ...);
char *wrap_command(const char *command, size_t columns, int indent);
void print_command(const char *command);

#endif /* WST_OUTPUT_LINES_H */
