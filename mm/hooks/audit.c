// SPDX-License-Identifier: GPL-2.0-only
/*
 * The audit, which finds the cause of each difference between our workingset counters and the
 * kernel's. It runs only while the compare view is open.
 *
 * For a file, our insertion hook runs first. If the kernel had a shadow, the same task then
 * calls workingset_refault(), which adds to one counter for each part of the kernel's verdict.
 * We note our own verdict in a slot for the task, and hook those two steps. For a swap-in the
 * kernel comes first, and the slot keeps its verdict until we have ours.
 *
 * The differences are kept as ours less the kernel's: our verdict is added to a cause, and the
 * kernel's is subtracted, so that equal verdicts cancel. Nothing here feeds back into the
 * tracker's verdicts.
 *
 * That only one side had a shadow is no evidence of anything: it is also what a bug of ours looks
 * like. So a difference gets no cause, and shows as unexplained, unless
 *
 * - the kernel was seen to free its shadow (kernel_loss.c), or
 * - the kernel's shadow has a stamp from before load (baseline.c), or
 * - the store noted that it dropped ours (mm/store/drops.c), or
 * - the page is not followed, or its shadow stands for others too (tracker/sample.h, thin.c), or
 * - both had one, and recent list sizes allow either verdict.
 */
#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "hooks/hooks.h"
#include "tracker/forget.h"

#define SLOT_BITS	10
#define NO_CAUSE	WST_NR_CAUSES

/**
 * struct wst_audit_slot - a task's latest insertion
 * @task: the task; slots are shared by hash, so another may take this one; never dereferenced
 * @folio: the inserted folio; never dereferenced
 * @kernel_shadow: the kernel's shadow, if @kernel_first is set
 * @nr: the number of pages in the folio
 * @lruvec: the id of the lruvec on which differences are counted
 * @type: the folio's &enum wst_type
 * @kernel_first: this is a swap-in for which the kernel had a shadow, and our hook is yet to
 *     run
 * @ours: we had a shadow
 * @forgot: our verdict has been put down to WST_CAUSE_FORGOT
 * @dropped: we had no shadow, and the store has noted a drop there
 * @mglru: the lruvec uses MGLRU
 * @verdict: the kernel's verdict if @kernel_first is set, else ours
 * @cause: the &enum wst_cause of any difference from what the kernel counts next, or NO_CAUSE
 * @explained: the verdict bits in which @cause can explain a difference
 */
struct wst_audit_slot {
	const struct task_struct *task;
	const struct folio *folio;
	void *kernel_shadow;
	unsigned int nr;
	u16 lruvec;
	u8 type;
	u8 kernel_first:1;
	u8 ours:1;
	u8 forgot:1;
	u8 dropped:1;
	u8 mglru:1;
	u8 verdict;
	u8 cause;
	u8 explained;
};

#define SLOTS_BYTES (sizeof(struct wst_audit_slot) << SLOT_BITS)

/* Set while the audit is on. Read with interrupts off. */
static struct wst_audit_slot *audit_slots __read_mostly;
DEFINE_STATIC_KEY_FALSE(wst_auditing);

/* Protects users, and turning the audit on and off. */
static DEFINE_MUTEX(audit_mutex);
static unsigned int users;

/* The pages that have been put down to WST_CAUSE_DROPPED, and a recent count of all drops. */
static atomic_long_t drops_claimed;
static unsigned long drops_seen;

static struct wst_audit_slot *own_slot(void)
{
	struct wst_audit_slot *slots = READ_ONCE(audit_slots);

	return slots ? &slots[hash_ptr(current, SLOT_BITS)] : NULL;
}

/*
 * Copy the current task's slot, and return whether it holds that task's insertion. Slots have
 * no lock, and a task with the same hash can overwrite this one at any time. Interrupts are
 * off.
 */
static bool read_slot(struct wst_audit_slot *copy)
{
	struct wst_audit_slot *slot = own_slot();

	if (!slot)
		return false;
	/* At worst, a torn copy gives one count the wrong cause or lruvec. */
	*copy = data_race(*slot);
	barrier();
	return copy->task == current;
}

static void write_slot(const struct wst_audit_slot *new)
{
	struct wst_audit_slot *slot = own_slot();

	if (slot)
		data_race(*slot = *new); /* A torn slot only misplaces a count. */
}

/* Add @nr to the difference that is due to @cause, for each bit in @verdict. */
static void count_difference(const struct wst_audit_slot *slot, enum wst_cause cause,
			     unsigned int verdict, long nr)
{
	struct wst_lruvec *lruvec = wst_lruvec_from_id(&wst_live.tree, slot->lruvec);
	int bit;

	for (bit = 0; lruvec && cause != NO_CAUSE && bit < WST_NR_VERDICTS; bit++)
		if (verdict & BIT(bit))
			wst_count(lruvec, slot->type, wst_diff_stat(cause, bit), nr);
}

/* Whether @nr more pages may be put down to drops, which can never explain more than they were. */
static bool claim_drops(unsigned int nr)
{
	unsigned long claimed = atomic_long_read(&drops_claimed);

	if (claimed >= READ_ONCE(drops_seen))
		WRITE_ONCE(drops_seen, wst_dropped_shadows(&wst_live));
	if (claimed >= READ_ONCE(drops_seen))
		return false;
	atomic_long_add(nr, &drops_claimed);
	return true;
}

/*
 * The kernel has a @shadow for the insertion in @slot. Settle the slot's cause, and count our
 * verdict for it. kernel_counted() then subtracts the kernel's.
 */
static void kernel_had_shadow(struct wst_audit_slot *slot, void *shadow)
{
	if (slot->forgot)
		count_difference(slot, WST_CAUSE_FORGOT, slot->verdict, -(long)slot->nr);
	if (slot->ours)
		count_difference(slot, slot->cause, slot->verdict & slot->explained, slot->nr);
	else if (wst_predates_load(shadow, slot->type, slot->mglru, slot->nr))
		slot->cause = WST_CAUSE_BEFORE_LOAD;
	else if (slot->dropped && claim_drops(slot->nr))
		slot->cause = WST_CAUSE_DROPPED;
}

/* Whether @nr more pages of swap may be put down to shadows that the kernel was seen to free. */
static bool claim_lost_swap(unsigned int nr)
{
	if (atomic_long_read(&wst_lost_swap_shadows) <= 0)
		return false;
	atomic_long_sub(nr, &wst_lost_swap_shadows);
	return true;
}

/* The kernel has counted @nr pages for the bits in @verdict. It counts a restore last. */
static void kernel_counted(struct wst_audit_slot *slot, unsigned int verdict, long nr)
{
	/* List sizes decide only whether to activate. If both sides did, they explain nothing. */
	if (verdict & slot->verdict & WST_VERDICT_ACTIVATE) {
		count_difference(slot, slot->cause, slot->verdict & slot->explained,
				 -(long)slot->nr);
		slot->explained = 0;
	}
	count_difference(slot, slot->cause, verdict & slot->explained, -nr);
}

/*
 * Whether the list sizes of the last two range periods allow either verdict on this refault. The
 * kernel judges by statistics that may be that old. This applies only to the classic LRU.
 */
static bool is_close_call(const struct wst_event *event, const struct wst_refault *refault)
{
	unsigned long least = ULONG_MAX, most = 0;
	int period;

	if (READ_ONCE(wst_event_lruvec(event)->gens.mglru) || !refault->target)
		return false;
	for (period = 0; period < 2; period++) {
		unsigned long *seen = refault->target->workingset_range[period][event->type];

		least = min(least, READ_ONCE(seen[0]));
		most = max(most, READ_ONCE(seen[1]));
	}
	return refault->distance > least && refault->distance <= most;
}

/*
 * Note our verdict on an insertion, and the evidence that would explain a different one. If the
 * kernel was seen to free its shadow of a file page, assume that it has none, until it calls
 * workingset_refault(). Interrupts are off.
 */
void wst_audit_insertion(struct folio *folio, const struct wst_event *event,
			 const struct wst_refault *refault)
{
	struct wst_audit_slot old;
	struct wst_audit_slot new = {
		.task = current, .folio = folio, .nr = folio_nr_pages(folio),
		.type = event->type, .lruvec = wst_event_lruvec(event)->id,
		.cause = NO_CAUSE, .explained = U8_MAX,
		.ours = !!refault->shadow, .mglru = READ_ONCE(wst_event_lruvec(event)->gens.mglru),
	};

	if (refault->shadow) {
		new.lruvec = refault->counted_on->id;
		new.verdict = refault->verdict;
		new.explained = WST_VERDICT_ACTIVATE | WST_VERDICT_RESTORE;
		if (is_close_call(event, refault))
			new.cause = WST_CAUSE_STALE;
		new.forgot = !!(refault->shadow & WST_SHADOW_UNMATCHED);
		count_difference(&new, WST_CAUSE_SAMPLED, new.verdict, (long)refault->judged - new.nr);
	} else if (!event->nr) {
		new.cause = WST_CAUSE_SAMPLED;
	} else {
		new.dropped = wst_may_have_lost_shadows(&wst_live, event);
	}

	/* For a swap-in the kernel has had its turn, so settle the difference and free the slot. */
	if (event->type == WST_ANON) {
		if (read_slot(&old) && old.kernel_first && old.folio == folio) {
			kernel_had_shadow(&new, old.kernel_shadow);
			kernel_counted(&new, old.verdict, new.nr);
		} else {
			new.forgot = new.ours && claim_lost_swap(new.nr);
		}
		new.task = NULL;
	}
	if (new.forgot)
		count_difference(&new, WST_CAUSE_FORGOT, new.verdict, new.nr);
	write_slot(&new);
}

/*
 * On workingset_refault(folio, shadow). The kernel has found a shadow of its own, and is about
 * to judge the refault. Process context, with the folio locked. If the task's slot is for
 * another file folio, it is cleared, so that the kernel's counts are not taken for that
 * folio's.
 */
static __always_inline void on_refault(const struct wst_args *args)
{
	struct folio *folio = (void *)args->arg[0];
	void *shadow = (void *)args->arg[1];
	struct wst_audit_slot slot;
	unsigned long flags;

	local_irq_save(flags);
	if (folio_test_swapbacked(folio))
		slot = (struct wst_audit_slot) {
			.task = current, .folio = folio, .type = WST_ANON, .kernel_first = true,
			.kernel_shadow = shadow,
		};
	else if (read_slot(&slot) && slot.folio == folio)
		kernel_had_shadow(&slot, shadow);
	else
		slot = (struct wst_audit_slot) {};
	write_slot(&slot);
	local_irq_restore(flags);
}

/*
 * On __mod_lruvec_state(lruvec, idx, val), which later kernels call mod_lruvec_state(). The
 * kernel is changing one of an lruvec's statistics, in any context. Only the refault, activate
 * and restore counters matter here: each change to one is a bit of the kernel's verdict.
 */
static __always_inline void on_count(const struct wst_args *args)
{
	unsigned int item = (unsigned int)args->arg[1] - WORKINGSET_REFAULT_BASE;
	struct wst_audit_slot slot;
	unsigned long flags;

	BUILD_BUG_ON(WORKINGSET_ACTIVATE_BASE - WORKINGSET_REFAULT_BASE - WST_NR_TYPES ||
		     WORKINGSET_RESTORE_BASE - WORKINGSET_ACTIVATE_BASE - WST_NR_TYPES);
	if (item >= WST_NR_VERDICTS * WST_NR_TYPES)
		return;

	local_irq_save(flags);
	if (read_slot(&slot) && slot.type == item % WST_NR_TYPES) {
		if (slot.kernel_first) {
			slot.verdict |= BIT(item / WST_NR_TYPES);
		} else if (!(current->flags & PF_MEMALLOC)) {
			/* In reclaim, MGLRU may count protections as activations; skip those. */
			kernel_counted(&slot, BIT(item / WST_NR_TYPES), (int)args->arg[2]);
		}
		write_slot(&slot);
	}
	local_irq_restore(flags);
}

WST_FUNCTION_HOOK(wst_refault_hook, WST_FN_REFAULT, on_refault);
WST_FUNCTION_HOOK(wst_count_hook, WST_FN_COUNT, on_count);
static struct wst_hook *const audit_hooks[] = { &wst_refault_hook, &wst_count_hook, NULL };

static int audit_start(void)
{
	struct wst_audit_slot *slots;
	int err;

	slots = kvzalloc(SLOTS_BYTES, GFP_KERNEL);
	if (!slots)
		return -ENOMEM;
	err = wst_attach(audit_hooks);
	if (err) {
		kvfree(slots);
		return err;
	}
	/* Earlier losses may have refaulted already, and nothing has kept count of that. */
	atomic_long_set(&wst_lost_swap_shadows, 0);
	/* Pairs with the address dependency in own_slot(). */
	smp_store_release(&audit_slots, slots);
	static_branch_enable(&wst_auditing);
	return 0;
}

/* Turn the audit on, until a matching wst_audit_put(). May sleep. */
int wst_audit_get(void)
{
	int err = 0;

	if (mutex_lock_killable(&audit_mutex))
		return -EINTR;
	if (!users)
		err = audit_start();
	if (!err)
		users++;
	mutex_unlock(&audit_mutex);
	return err;
}

void wst_audit_put(void)
{
	mutex_lock(&audit_mutex);
	if (!--users) {
		struct wst_audit_slot *slots = audit_slots;

		static_branch_disable(&wst_auditing);
		WRITE_ONCE(audit_slots, NULL);
		synchronize_rcu();
		wst_detach(audit_hooks);
		kvfree(slots);
	}
	mutex_unlock(&audit_mutex);
}
