/* SPDX-License-Identifier: GPL-2.0-only */
/* A stdio stream that builds a string in memory. */
#ifndef WST_UTIL_TEXT_STREAM_H
#define WST_UTIL_TEXT_STREAM_H

#include <stdio.h>

FILE *text_stream_open(char **text, size_t *size);
void text_stream_close(FILE *stream);

#endif /* WST_UTIL_TEXT_STREAM_H */
