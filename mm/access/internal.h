/* SPDX-License-Identifier: GPL-2.0-only */
/* What the files of mm/access/ share, and the layers above have no use for. */
#ifndef WST_ACCESS_INTERNAL_H
#define WST_ACCESS_INTERNAL_H

#include <linux/mm.h>

#include "hooks/attach.h"

/* hooks.c */
extern struct wst_hook wst_migration_hook, wst_rmap_hook;
extern struct wst_hook *const wst_frame_hooks[];

/* walk.c */
pmd_t *wst_find_pmd(struct mm_struct *mm, unsigned long address, unsigned long *end);

/* young.c */
void wst_young_before_rmap(struct folio *folio, struct vm_area_struct *vma, unsigned long address);
void wst_young_give_back_all(void);

#endif /* WST_ACCESS_INTERNAL_H */
