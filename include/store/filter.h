/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A Bloom filter that forgets. It has two halves. A key is added to the current half, and is
 * looked for in both. A flip empties the other half and makes it the current one, so a key
 * that is not added again is gone after two flips. No function takes a lock.
 */
#ifndef WST_FILTER_H
#define WST_FILTER_H

#include <linux/bitmap.h>
#include <linux/hash.h>

/**
 * struct wst_filter - a double-buffered Bloom filter
 * @bits: both halves, one after the other
 * @order: each half has 1 << @order bits
 * @current_half: 0 or 1, the half that takes new keys
 */
struct wst_filter {
	unsigned long *bits;
	unsigned int order;
	unsigned int current_half;
};

static inline size_t wst_filter_bytes(unsigned int order)
{
	return 2 * BIT(order) / BITS_PER_BYTE;
}

/* Each key sets two bits in a half. @which is 0 for the first of them, and 1 for the second. */
static inline unsigned long wst_filter_bit(const struct wst_filter *filter, unsigned int half,
					   unsigned long key, int which)
{
	u64 hash = key * GOLDEN_RATIO_64;

	if (which)
		hash = (hash ^ hash >> 32) * GOLDEN_RATIO_64;
	return (unsigned long)half << filter->order | hash >> (64 - filter->order);
}

static inline bool wst_filter_half_has(const struct wst_filter *filter, unsigned int half,
				       unsigned long key)
{
	return test_bit(wst_filter_bit(filter, half, key, 0), filter->bits) &&
	       test_bit(wst_filter_bit(filter, half, key, 1), filter->bits);
}

static inline bool wst_filter_has(const struct wst_filter *filter, unsigned long key)
{
	return wst_filter_half_has(filter, 0, key) || wst_filter_half_has(filter, 1, key);
}

static inline void wst_filter_add(struct wst_filter *filter, unsigned long key)
{
	unsigned int half = READ_ONCE(filter->current_half);

	if (wst_filter_half_has(filter, half, key))
		return;
	set_bit(wst_filter_bit(filter, half, key, 0), filter->bits);
	set_bit(wst_filter_bit(filter, half, key, 1), filter->bits);
}

/* Only one caller may flip at a time. Adding and testing may go on meanwhile. */
static inline void wst_filter_flip(struct wst_filter *filter)
{
	unsigned int half = !filter->current_half;

	bitmap_zero(filter->bits + half * BITS_TO_LONGS(BIT(filter->order)), BIT(filter->order));
	WRITE_ONCE(filter->current_half, half);
}

#endif /* WST_FILTER_H */
