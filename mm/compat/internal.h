/* SPDX-License-Identifier: GPL-2.0-only */
/* What forms.c and functions.c share. */
#ifndef WST_COMPAT_INTERNAL_H
#define WST_COMPAT_INTERNAL_H

#include "compat/functions.h"

/* A release as a number that can be compared. */
#define WST_RELEASE(major, minor)	((major) * 1000 + (minor))

/* The last release whose source was read for the forms in forms.c. */
#define WST_LAST_READ	"7.3"

/* The table ends with an entry that has no name. */
extern const struct wst_form wst_forms[];

#endif /* WST_COMPAT_INTERNAL_H */
