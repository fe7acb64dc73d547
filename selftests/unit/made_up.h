/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A made-up machine for the tests and the benchmark of the history. It keeps what the module would
 * know, and its readings go through the real sampler into a real file.
 */
#ifndef WST_MADE_UP_H
#define WST_MADE_UP_H

#include "history/sampler.h"
#include "history/store.h"

#define SECONDS(n)	((int64_t)(n) * 1000)
#define MINUTES(n)	(60 * SECONDS(n))
#define HOURS(n)	(60 * MINUTES(n))
/* 2026-03-01 00:00 UTC */
#define MIDNIGHT	1772323200000LL

/**
 * struct machine - all zero is one whose module is not loaded
 * @known: what a reading would give; its @end_ms is the wall clock
 * @numbers: the last number that the module has given to anything
 * @sampler: the state of the watch on it
 * @store: likewise
 */
struct machine {
	struct activity known;
	int64_t numbers;
	struct sampler sampler;
	struct store store;
};

void machine_load(struct machine *machine, int64_t now_ms, int64_t loaded_ms);
void machine_set_limit(struct machine *machine, const char *cgroup, int64_t pages);
void machine_refault(struct machine *machine, const char *cgroup, const char *path, int64_t pages,
		     int64_t ms);
void machine_count(struct machine *machine, const char *cgroup, unsigned int key, int64_t more);
void machine_end_episode(struct machine *machine, const char *cgroup);
void machine_pass(struct machine *machine, int64_t ms);

void machine_watch(struct machine *machine, const char *path, int64_t every_ms);
bool machine_read(struct machine *machine, struct activity *sample);
void machine_record(struct machine *machine);
void machine_stop_watch(struct machine *machine);

#endif /* WST_MADE_UP_H */
