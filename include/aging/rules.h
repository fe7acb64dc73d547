/* SPDX-License-Identifier: GPL-2.0-only */
/* The rules of aging as pure functions: a resident page's state, and an lruvec's generations. */
#ifndef WST_RULES_AGING_H
#define WST_RULES_AGING_H

#include <linux/bitfield.h>
#include <linux/bits.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "shared/rules.h"

#define WST_NR_AGES	16

/* Its generation, counted from the youngest. */
#define WST_FRAME_AGE	GENMASK(3, 0)
/* Uses through file descriptors, which give its tier. */
#define WST_FRAME_REFS	GENMASK(6, 4)
/* A census has seen it. */
#define WST_FRAME_KNOWN	BIT(7)
/* It was used since its lruvec last opened a generation. */
#define WST_FRAME_USED	BIT(8)
/* We took an accessed bit that the kernel has yet to get back. */
#define WST_FRAME_YOUNG_TAKEN	BIT(9)
#define WST_FRAME_TEXT	BIT(10)
/* Readahead is about to insert it. */
#define WST_FRAME_READAHEAD	BIT(11)
/* A whole state: the next census puts it in the oldest generation, unless it is used first. */
#define WST_FRAME_UNUSED	(WST_FRAME_KNOWN | WST_FRAME_AGE)

static inline u16 wst_frame_referenced(u16 state)
{
	if (FIELD_GET(WST_FRAME_REFS, state) < FIELD_MAX(WST_FRAME_REFS))
		state += FIELD_PREP(WST_FRAME_REFS, 1);
	return state | WST_FRAME_USED;
}

/**
 * struct wst_timeline - an lruvec's generations, youngest first
 * @nr: how many there are
 * @shifted: how many of them the last pass made one older
 * @pass: the pass that last saw each one's pages used; for the oldest, at the latest
 * @time: of that pass, in milliseconds
 */
struct wst_timeline {
	unsigned int nr;
	unsigned int shifted;
	u32 pass[WST_NR_AGES];
	u64 time[WST_NR_AGES];
};

/*
 * Which generation to merge with the next older one: the pair that spans least
 * for its age. So sixteen reach back without end, ever more coarsely. The oldest
 * stays apart, as it holds what was never seen used.
 */
static inline unsigned int wst_timeline_victim(const struct wst_timeline *line, u64 now)
{
	unsigned int age, victim = 0;
	u64 least = U64_MAX;

	for (age = 0; age + 2 < line->nr; age++) {
		u64 start = line->time[age + 2];
		u64 share = div64_u64((line->time[age] - start) << 16, now - start + 1);

		if (share < least) {
			least = share;
			victim = age;
		}
	}
	return victim;
}

/* Open a generation. */
static inline void wst_timeline_advance(struct wst_timeline *line, u32 pass, u64 now)
{
	line->shifted = line->nr < WST_NR_AGES ? line->nr++ : wst_timeline_victim(line, now) + 1;
	memmove(line->pass + 1, line->pass, line->shifted * sizeof(*line->pass));
	memmove(line->time + 1, line->time, line->shifted * sizeof(*line->time));
	line->pass[0] = pass;
	line->time[0] = now;
}

/* A page's state after a census. A use stays noted until there is a new generation for it. */
static inline u16 wst_frame_aged(u16 state, const struct wst_timeline *line)
{
	unsigned int age = FIELD_GET(WST_FRAME_AGE, state);

	if ((state & (WST_FRAME_KNOWN | WST_FRAME_USED)) != WST_FRAME_KNOWN) {
		state &= ~(WST_FRAME_AGE | WST_FRAME_USED);
		return state | WST_FRAME_KNOWN | (line->shifted || line->nr == 1 ? 0 : WST_FRAME_USED);
	}
	age += age < line->shifted;
	/* It may come from a cgroup that was removed, and had more generations. */
	return (state & ~WST_FRAME_AGE) | (age < line->nr ? age : line->nr - 1);
}

#endif /* WST_RULES_AGING_H */
