/* SPDX-License-Identifier: GPL-2.0-only */
/* What aging needs of page tables, where the kernel's own helpers are not exported. */
#ifndef WST_COMPAT_PGTABLE_H
#define WST_COMPAT_PGTABLE_H

#include <linux/mm.h>
#include <linux/page_idle.h>
#include <linux/smp.h>
#include <asm/tlbflush.h>

/* The accessed bit is the same in a PTE and in a huge PMD. */
#if defined(CONFIG_X86_64)
#define WST_ACCESSED_BIT	_PAGE_BIT_ACCESSED
#define WST_CLEARS_YOUNG_BY_CALL	1
#define WST_BLOCK_FLAGS		0UL
#define WST_BLOCK_ENTRIES	1

/* By 7.3, __flush_tlb_all() is for KVM alone. Interrupts are off. */
static inline void wst_flush_this_tlb(void *unused)
{
	if (cpu_feature_enabled(X86_FEATURE_INVPCID))
		invpcid_flush_all_nonglobals();
	else
		write_cr3(__read_cr3());
}

#define wst_note_tlbs(cpus, mm)	cpumask_or(cpus, cpus, mm_cpumask(mm))
#define wst_flush_tlbs(cpus)	on_each_cpu_mask(cpus, wst_flush_this_tlb, NULL, true)
#elif defined(CONFIG_ARM64)
#define WST_ACCESSED_BIT	__bf_shf(PTE_AF)
#define WST_CLEARS_YOUNG_BY_CALL	0
/* Aligned entries that have both flags are a block: the CPU and the kernel treat them as one. */
#define WST_BLOCK_FLAGS		(PTE_CONT | PTE_VALID)
#define WST_BLOCK_ENTRIES	CONT_PTES
/* It does not keep track of where an address space has run, and needs no interrupt. */
#define wst_note_tlbs(cpus, mm)	((void)(mm), cpumask_setall(cpus))
#define wst_flush_tlbs(cpus)	((void)(cpus), flush_tlb_all())
#else
#error "wstrack runs on x86-64 and arm64"
#endif

/* Whether a folio has a young flag, which reclaim takes for an accessed bit. */
#ifdef CONFIG_PAGE_IDLE_FLAG
#define WST_HAVE_YOUNG_FLAG	1

/* DAMON and idle page tracking go by the other flag. */
static inline void wst_folio_set_young(struct folio *folio)
{
	folio_set_young(folio);
	if (folio_test_idle(folio))
		folio_clear_idle(folio);
}
#else
#define WST_HAVE_YOUNG_FLAG	0
#define wst_folio_set_young(folio)	((void)(folio))
#endif

#endif /* WST_COMPAT_PGTABLE_H */
