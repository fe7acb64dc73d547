/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Readings and snapshots: the raw text that a model is built from. A snapshot is the same
 * whether it was just captured on this machine or loaded from a file.
 */
#ifndef WST_MODEL_SNAPSHOT_H
#define WST_MODEL_SNAPSHOT_H

#include "model/activity.h"

/*
 * The parts of a reading. Each of the first NR_VIEW_SECTIONS is the module's view of that
 * name. capture.c writes the others, as tables of the same form.
 */
enum section {
	SECTION_HEALTH,
	SECTION_LRUVECS,
	SECTION_DISTANCE,
	SECTION_CAUSES,
	SECTION_FILES,
	SECTION_REFAULT_TIME,
	SECTION_LRU_GEN,
	SECTION_BALANCE,
	SECTION_IDLE,
	NR_VIEW_SECTIONS,
	SECTION_SYSTEM = NR_VIEW_SECTIONS,
	SECTION_CGROUPS,
	SECTION_PATHS,
	NR_SECTIONS
};

extern const char *const section_names[NR_SECTIONS];

/*
 * The state of the machine at one moment. Each text is allocated. @activity is from
 * activity_text(), and is NULL if the module was too old to have any. @replayed is the table that
 * model/replayed.h describes, or NULL; only the end of a window has one.
 */
struct reading {
	char *text[NR_SECTIONS];
	char *activity;
	char *replayed;
};

/*
 * The readings at both ends of a window. If the window began at load, @start is all NULL.
 *
 * A window of the history has no readings. @end then holds only the system section, and the
 * activity of the whole window.
 */
struct snapshot {
	struct reading start;
	struct reading end;
};

static inline bool is_history(const struct snapshot *snapshot)
{
	return !snapshot->end.text[SECTION_HEALTH];
}

void snapshot_of_activity(struct snapshot *snapshot, const struct activity *activity,
			  const char *host, const char *kernel);
char *system_section(const char *host, const char *kernel, int64_t time);
struct strings reading_cgroups(const struct reading *reading);
void reading_copy(struct reading *to, const struct reading *from);
void reading_free(struct reading *reading);
void snapshot_free(struct snapshot *snapshot);
const char *snapshot_parse(struct snapshot *snapshot, const char *text);
void snapshot_load(struct snapshot *snapshot, const char *path);
void snapshot_save(const struct snapshot *snapshot, const char *path);

#endif /* WST_MODEL_SNAPSHOT_H */
