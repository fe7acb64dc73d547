/* SPDX-License-Identifier: GPL-2.0-only */
/* The hook layer, which alone sees folios and inodes. */
#ifndef WST_HOOKS_H
#define WST_HOOKS_H

#include "attach.h"
#include "tracker.h"

/* hooks.c */
extern struct wst_hook *const wst_hooks[];

/* audit.c: while it is on, each difference from the kernel's counts is given a cause. */
struct wst_audit_slot;
extern struct wst_audit_slot *wst_audit_slots;

void wst_audit_init(void);
int wst_audit_get(void);
void wst_audit_put(void);
void wst_audit_insertion(const struct folio *folio, const struct wst_event *event,
			 const struct wst_refault *refault);

#endif /* WST_HOOKS_H */
