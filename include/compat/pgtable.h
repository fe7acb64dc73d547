/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What aging and the recorder need to know about each architecture's page tables. They read and
 * clear accessed bits themselves, because the kernel does not export its helpers for that. Each
 * architecture defines:
 *
 * - WST_ACCESSED_BIT: the number of the accessed bit, which is the same in a PTE and a huge PMD.
 * - WST_CLEARS_YOUNG_BY_CALL: 1 if the kernel's ptep_test_and_clear_young() is a real function,
 *   which we can hook to see the kernel clear a bit, and 0 if it is inline.
 * - WST_BLOCK_FLAGS, WST_BLOCK_ENTRIES: a block is an aligned group of WST_BLOCK_ENTRIES entries
 *   that the CPU and the kernel treat as one. Its entries have all of WST_BLOCK_FLAGS set.
 * - wst_note_tlbs(cpus, mm), wst_flush_tlbs(cpus): drop the TLB entries of @mm. A CPU does not set
 *   an accessed bit again while its TLB has the entry, so without this a page could be used unseen
 *   after we clear its bit. The first either does so at once, or adds the CPUs that are running
 *   @mm to @cpus for the second. With PCIDs, an x86 CPU that has switched away from @mm may keep
 *   entries of it too, and is not included.
 */
#ifndef WST_COMPAT_PGTABLE_H
#define WST_COMPAT_PGTABLE_H

#include <linux/mm.h>
#include <linux/page_idle.h>
#include <linux/smp.h>
#include <asm/tlbflush.h>

#if defined(CONFIG_X86_64)
#define WST_ACCESSED_BIT	_PAGE_BIT_ACCESSED
#define WST_CLEARS_YOUNG_BY_CALL	1
#define WST_BLOCK_FLAGS		0UL
#define WST_BLOCK_ENTRIES	1

/*
 * Flush the user entries from this CPU's TLB. By 7.3, __flush_tlb_all() is exported only to KVM,
 * so we use the instructions directly on every release. on_each_cpu_mask() calls this with
 * interrupts off.
 */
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
/* With the contiguous hint, the CPU may set the accessed bit in any one entry of the block. */
#define WST_BLOCK_FLAGS		(PTE_CONT | PTE_VALID)
#define WST_BLOCK_ENTRIES	CONT_PTES

/*
 * Flush the entries that have the ASID of @mm, and no others. The hardware broadcasts that, so no
 * CPU has to be interrupted. flush_tlb_mm() would also call the MMU notifiers, through a function
 * that is not exported. No mapping has changed, so they need not know.
 */
static inline void wst_note_tlbs(struct cpumask *cpus, struct mm_struct *mm)
{
	/* The instruction takes the ASID in its top 16 bits. */
	unsigned long asid = (unsigned long)ASID(mm) << 48;

	dsb(ishst);
	__tlbi(aside1is, asid);
	/* With KPTI, user space runs under a second ASID. */
	if (arm64_kernel_unmapped_at_el0())
		__tlbi(aside1is, asid | USER_ASID_FLAG);
	dsb(ish);
}

#define wst_flush_tlbs(cpus)	((void)(cpus))
#else
#error "wstrack runs on x86-64 and arm64"
#endif

/*
 * With CONFIG_PAGE_IDLE_FLAG a folio has the flag PG_young, which reclaim treats like a set
 * accessed bit. We set it when we take an accessed bit, so that reclaim still sees the use.
 * Without the flag, aging has to give the bit back in the page table.
 */
#ifdef CONFIG_PAGE_IDLE_FLAG
#define WST_HAVE_YOUNG_FLAG	1

/* Also clear PG_idle, so that DAMON and idle page tracking see the use whose bit we took. */
static inline void wst_folio_set_young(struct folio *folio)
{
	folio_set_young(folio);
	if (folio_test_idle(folio))
		folio_clear_idle(folio);
}

#define wst_folio_clear_young(folio)	((void)folio_test_clear_young(folio))
#else
#define WST_HAVE_YOUNG_FLAG	0
#define wst_folio_clear_young(folio)	((void)(folio))
#define wst_folio_set_young(folio)	((void)(folio))
#endif

#endif /* WST_COMPAT_PGTABLE_H */
