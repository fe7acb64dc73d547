/* SPDX-License-Identifier: GPL-2.0-only */
/* All that the reports go by, as text: read from this box, or from a file. */
#ifndef WST_MODEL_SNAPSHOT_H
#define WST_MODEL_SNAPSHOT_H

#include <stdbool.h>

/* The module's views, and then what capture.c adds in the same form. */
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

/* One moment. */
struct reading {
	char *text[NR_SECTIONS];
};

/* A window. If it starts at the module's load, @start is all NULL. */
struct snapshot {
	struct reading start;
	struct reading end;
};

void reading_free(struct reading *reading);
void snapshot_free(struct snapshot *snapshot);
const char *snapshot_parse(struct snapshot *snapshot, const char *text);
void snapshot_load(struct snapshot *snapshot, const char *path);
void snapshot_save(const struct snapshot *snapshot, const char *path);

#endif /* WST_MODEL_SNAPSHOT_H */
