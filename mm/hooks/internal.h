/* SPDX-License-Identifier: GPL-2.0-only */
/* What attach.c needs of share.c and group.c. It serializes all calls, and they may sleep. */
#ifndef WST_HOOKS_INTERNAL_H
#define WST_HOOKS_INTERNAL_H

#include "hooks/attach.h"

/* share.c */
bool wst_share_join(struct wst_hook *hook);
void wst_share_begin(struct wst_hook *hook);
struct wst_hook *wst_share_host(struct wst_hook *hook);
struct wst_hook *wst_share_leave(struct wst_hook *hook);

/* group.c */
bool wst_group_add(struct wst_hook *hook, const char *symbol);
int wst_group_register(void);
void wst_group_unregister(void);

#endif /* WST_HOOKS_INTERNAL_H */
