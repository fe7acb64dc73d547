// SPDX-License-Identifier: GPL-2.0-only
/*
 * The heavy hitters among files, by the Space-Saving algorithm in small sets.
 *
 * A file without a tally takes the lightest of its set, and inherits that
 * weight. So the light files only replace one another, and a file that is
 * heavier than they are keeps its tally. Its counts start from zero, so they
 * are exact from then on, and its error bounds what came before.
 */
#include <linux/log2.h>
#include <linux/slab.h>

#include "compat/compat.h"
#include "tracker/file_stats.h"

#define MIN_SETS	32
#define MAX_SETS	1024
/* Refaults matter most, but a scan that causes them must be kept too. */
#define REFAULT_WEIGHT	16
#define NAME_TRIES	64

static unsigned long weight(const struct wst_tally *tally)
{
	return tally->floor + atomic_long_read(&tally->inserted) +
	       atomic_long_read(&tally->evicted) +
	       REFAULT_WEIGHT * atomic_long_read(&tally->refaulted);
}

static void uncharge_name(struct wst_tallies *tallies, const char *name)
{
	atomic_long_sub(wst_string_bytes(name), &tallies->name_bytes);
	wst_budget_uncharge(tallies->budget, wst_string_bytes(name));
}

/* Names may have an eighth of the cap. */
static bool charge_name(struct wst_tallies *tallies, const char *name)
{
	long bytes = wst_string_bytes(name);

	if (atomic_long_add_return(bytes, &tallies->name_bytes) <= tallies->budget->max_bytes / 8 &&
	    wst_budget_charge(tallies->budget, bytes))
		return true;
	atomic_long_sub(bytes, &tallies->name_bytes);
	return false;
}

static void free_name(struct wst_tallies *tallies, char *name)
{
	if (!name)
		return;
	uncharge_name(tallies, name);
	kfree(name);
}

static struct wst_tally *search(struct wst_tally_set *set, unsigned int id, unsigned long fs,
				u64 ino, u32 generation)
{
	struct wst_tally *tally;

	for (tally = set->way; tally < set->way + WST_TALLY_WAYS; tally++)
		if (wst_tally_is(tally, id, fs, ino, generation))
			return tally;
	return NULL;
}

/* Under the set's lock: empty its lightest tally. */
static struct wst_tally *vacate(struct wst_tallies *tallies, struct wst_tally_set *set)
{
	struct wst_tally *tally, *lightest = set->way;
	unsigned long least = ULONG_MAX;

	for (tally = set->way; tally < set->way + WST_TALLY_WAYS; tally++) {
		unsigned long this = weight(tally);

		if (this < least) {
			least = this;
			lightest = tally;
		}
	}
	set->lost = max(set->lost, lightest->error + atomic_long_read(&lightest->refaulted));
	free_name(tallies, lightest->name);
	*lightest = (struct wst_tally) {
		.floor = least,
		.error = set->lost,
		.name_tries = NAME_TRIES,
		.ticket = (set->replaced++ << tallies->bits) + (set - tallies->sets),
	};
	return lightest;
}

/* The slow half of wst_tally_of(). It never fails. */
struct wst_tally *wst_tally_find(struct wst_tallies *tallies, const struct wst_lruvec *lruvec,
				 unsigned long fs, u64 ino, u32 generation)
{
	u64 mixed = (ino + fs) * GOLDEN_RATIO_64 + lruvec->id;
	struct wst_tally_set *set = &tallies->sets[hash_64(mixed ^ mixed >> 32, tallies->bits)];
	struct wst_tally *tally = search(set, lruvec->id, fs, ino, generation);

	if (tally)
		return tally;

	spin_lock(&set->lock);
	tally = search(set, lruvec->id, fs, ino, generation);
	if (!tally) {
		tally = vacate(tallies, set);
		tally->serial = lruvec->serial;
		WRITE_ONCE(tally->lruvec, lruvec->id);
		WRITE_ONCE(tally->generation, generation);
		WRITE_ONCE(tally->ino, ino);
		WRITE_ONCE(tally->fs, fs);
	}
	spin_unlock(&set->lock);
	return tally;
}
WST_EXPORT_FOR_TESTS(wst_tally_find);

/**
 * wst_tally_name() - try to give a tally its file's name
 * @tallies: its table
 * @tally: which may have passed to another file by now
 * @ino: the file's inode number
 * @dev: its filesystem
 * @name: its path there, or NULL if that was not to be had this time
 *
 * Context: any.
 */
void wst_tally_name(struct wst_tallies *tallies, struct wst_tally *tally, u64 ino, dev_t dev,
		    const char *name)
{
	struct wst_tally_set *set = &tallies->sets[((char *)tally - (char *)tallies->sets) /
						   sizeof(*set)];
	unsigned long flags;
	char *copy = NULL;

	if (name && charge_name(tallies, name)) {
		copy = kstrdup(name, WST_GFP_HOOK);
		if (!copy)
			uncharge_name(tallies, name);
	}

	spin_lock_irqsave(&set->lock, flags);
	if (tally->ino == ino && tally->name_tries) {
		WRITE_ONCE(tally->name_tries, copy ? 0 : tally->name_tries - 1);
		tally->dev = dev;
		swap(tally->name, copy);
	}
	spin_unlock_irqrestore(&set->lock, flags);
	free_name(tallies, copy);
}
WST_EXPORT_FOR_TESTS(wst_tally_name);

/* Copy a tally, and its name into @name, of PATH_MAX bytes. Returns whether it is in use. */
bool wst_tally_copy(struct wst_tallies *tallies, unsigned int index, struct wst_tally *copy,
		    char *name)
{
	struct wst_tally_set *set = &tallies->sets[index / WST_TALLY_WAYS];

	spin_lock_irq(&set->lock);
	*copy = set->way[index % WST_TALLY_WAYS];
	if (copy->name) {
		strscpy(name, copy->name, PATH_MAX);
		copy->name = name;
	}
	spin_unlock_irq(&set->lock);
	return copy->fs;
}
WST_EXPORT_FOR_TESTS(wst_tally_copy);

int wst_tallies_init(struct wst_tallies *tallies, struct wst_budget *budget)
{
	unsigned long sets = budget->max_bytes / 16 / sizeof(*tallies->sets);
	unsigned int set;

	tallies->budget = budget;
	tallies->bits = ilog2(clamp_t(unsigned long, sets, MIN_SETS, MAX_SETS));
	tallies->sets = wst_table_alloc(budget, sizeof(*tallies->sets) << tallies->bits);
	if (!tallies->sets)
		return -ENOMEM;
	for (set = 0; set < BIT(tallies->bits); set++)
		spin_lock_init(&tallies->sets[set].lock);
	return 0;
}

/* Also after a failed wst_tallies_init(), or none. */
void wst_tallies_exit(struct wst_tallies *tallies)
{
	unsigned int i;

	for (i = 0; tallies->sets && i < wst_nr_tallies(tallies); i++)
		free_name(tallies, tallies->sets[i / WST_TALLY_WAYS].way[i % WST_TALLY_WAYS].name);
	kvfree(tallies->sets);
}
