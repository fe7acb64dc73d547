/* SPDX-License-Identifier: GPL-2.0-only */
/* Shorten the names of a list to one row each, without losing what tells them apart. */
#ifndef WST_OUTPUT_ELIDE_H
#define WST_OUTPUT_ELIDE_H

#include "util/strings.h"

/* Stands for what is left out. */
#define ELISION	'~'
/* elide() needs at least so many columns. */
#define MIN_NAME_COLUMNS	12

const char *elide(struct strings *shown, const struct strings *names, size_t index, size_t columns);

#endif /* WST_OUTPUT_ELIDE_H */
