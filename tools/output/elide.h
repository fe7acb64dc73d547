/* SPDX-License-Identifier: GPL-2.0-only */
/* Shorten the names of a list to one row each, without losing what tells them apart. */
#ifndef WST_OUTPUT_ELIDE_H
#define WST_OUTPUT_ELIDE_H

#include "util/strings.h"

/* Stands for what is left out. */
#define ELISION	'~'

char *elide(const struct strings *names, size_t index, size_t columns);

#endif /* WST_OUTPUT_ELIDE_H */
