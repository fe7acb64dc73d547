/* SPDX-License-Identifier: GPL-2.0-only */
/* Output that appears whole or not at all. It is built in memory, and then put in place. */
#ifndef WST_OUTPUT_H
#define WST_OUTPUT_H

#include <stdio.h>

struct output {
	const char *path;
	FILE *stream;
	char *text;
	size_t size;
};

void output_check(const char *path);
FILE *output_open(struct output *output, const char *path);
void output_close(struct output *output);

#endif /* WST_OUTPUT_H */
