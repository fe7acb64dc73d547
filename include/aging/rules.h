/* SPDX-License-Identifier: GPL-2.0-only */
/* The rules of aging as pure functions: how a frame state and an lruvec's generations change. */
#ifndef WST_AGING_RULES_H
#define WST_AGING_RULES_H

#include <linux/math64.h>
#include <linux/string.h>

#include "access/frames.h"
#include "shared/rules.h"

/* As many generations as WST_FRAME_AGE can tell apart. */
#define WST_NR_AGES	16

/* A frame's state after a use through a file descriptor. The count of uses saturates. */
static inline u16 wst_frame_referenced(u16 state)
{
	if (FIELD_GET(WST_FRAME_REFS, state) < FIELD_MAX(WST_FRAME_REFS))
		state += FIELD_PREP(WST_FRAME_REFS, 1);
	return state | WST_FRAME_USED;
}

/**
 * struct wst_timeline - an lruvec's generations, youngest first
 * @nr: how many there are
 * @shifted: how many of the youngest moved up by one in the last pass; 0 if it opened none
 * @pass: for each, the pass that last saw its pages used; the oldest's may be older still
 * @time: for each, the time of that pass in milliseconds
 */
struct wst_timeline {
	unsigned int nr;
	unsigned int shifted;
	u32 pass[WST_NR_AGES];
	u64 time[WST_NR_AGES];
};

/*
 * When all generations are in use, one has to merge with the next older one. This picks the
 * pair whose span of time is the smallest share of its age. Old generations thus grow ever
 * wider, and sixteen can reach back without limit. The oldest is never merged, because it
 * holds the pages that were never seen used.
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

/* Open a new youngest generation for @pass. */
static inline void wst_timeline_advance(struct wst_timeline *line, u32 pass, u64 now)
{
	line->shifted = line->nr < WST_NR_AGES ? line->nr++ : wst_timeline_victim(line, now) + 1;
	memmove(line->pass + 1, line->pass, line->shifted * sizeof(*line->pass));
	memmove(line->time + 1, line->time, line->shifted * sizeof(*line->time));
	line->pass[0] = pass;
	line->time[0] = now;
}

/* Whether the page was read ahead so lately that it only looks old. */
static inline bool wst_frame_is_fresh(u16 state)
{
	return FIELD_GET(WST_FRAME_UNASKED, state) > 1;
}

/*
 * A frame's state after a pass. A page that is new or was used goes to the youngest
 * generation. If this pass opened none, the page stays marked as used for the next one.
 * Any other page stays in its generation, whose index may have moved up.
 */
static inline u16 wst_frame_aged(u16 state, const struct wst_timeline *line)
{
	unsigned int age = FIELD_GET(WST_FRAME_AGE, state);
	bool opened = line->shifted || line->nr == 1;

	state &= ~WST_FRAME_LEAVING;
	if (wst_frame_is_fresh(state))
		state -= FIELD_PREP(WST_FRAME_UNASKED, 1);
	if ((state & (WST_FRAME_KNOWN | WST_FRAME_USED)) != WST_FRAME_KNOWN) {
		state &= ~(WST_FRAME_AGE | WST_FRAME_USED | WST_FRAME_UNASKED);
		return state | WST_FRAME_KNOWN | (opened ? 0 : WST_FRAME_USED);
	}
	age += age < line->shifted;
	/* The page may come from a removed cgroup that had more generations than this one. */
	return (state & ~WST_FRAME_AGE) | (age < line->nr ? age : line->nr - 1);
}

/*
 * How long the page with @state had gone unused at the last pass of @line, in milliseconds. It is 0
 * for a page that has come since. A use since that pass makes no difference here. @line may be
 * changing, which can give a wrong time but no read beyond its end.
 */
static inline u64 wst_frame_idle_ms(u16 state, const struct wst_timeline *line)
{
	unsigned int nr = READ_ONCE(line->nr), age = FIELD_GET(WST_FRAME_AGE, state);
	u64 last_pass = READ_ONCE(line->time[0]);

	if (!nr || !(state & WST_FRAME_KNOWN) || wst_frame_is_fresh(state))
		return 0;
	return last_pass - min(READ_ONCE(line->time[min(age, nr - 1)]), last_pass);
}

#endif /* WST_AGING_RULES_H */
