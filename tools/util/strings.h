/* SPDX-License-Identifier: GPL-2.0-only */
/* A list of allocated strings. One that is all zero is empty. */
#ifndef WST_UTIL_STRINGS_H
#define WST_UTIL_STRINGS_H

#include "util/alloc.h"

struct strings {
	char **all;
	size_t nr;
};

/* The list takes over @text. */
static inline void strings_add(struct strings *list, char *text)
{
	list->all = xgrow(list->all, list->nr, sizeof(*list->all));
	list->all[list->nr++] = text;
}

static inline void strings_free(struct strings *list)
{
	while (list->nr)
		free(list->all[--list->nr]);
	free(list->all);
	list->all = NULL;
}

#endif /* WST_UTIL_STRINGS_H */
