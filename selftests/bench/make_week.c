// SPDX-License-Identifier: GPL-2.0-only
/*
 * make_week FILE HOURS: record a made-up machine with 500 cgroups, of which 20 thrash all the time.
 * Every count is random, so that the samples compress no better than real ones.
 */
#include <stdlib.h>

#include "../unit/made_up.h"
#include "util/alloc.h"

#define CGROUPS		500
#define BUSY		20
#define FILES		5
#define BUCKETS		64
#define EVERY		SECONDS(10)

static void thrash(struct machine *machine, const char *cgroup, char *const *paths)
{
	const unsigned int histograms[] = {
		wst_tally_key(WST_TALLY_DISTANCE_FILE, 0, 0, 0),
		wst_tally_key(WST_TALLY_CAUSED, cgroup_depth(cgroup), 0, 0),
		wst_tally_key(WST_TALLY_REFAULT_TIME, 0, 0, 0),
	};

	for (int i = 0; i < FILES; i++)
		machine_refault(machine, cgroup, paths[i], 1 + random() % 25000, EVERY);
	for (size_t i = 0; i < ARRAY_SIZE(histograms); i++)
		for (int bucket = 40; bucket < 40 + BUCKETS; bucket++)
			machine_count(machine, cgroup, histograms[i] + bucket, 1 + random() % 2000);
	machine_count(machine, cgroup, wst_tally_key(WST_TALLY_THRASHED, 0, 0, 0), 50000);
}

int main(int argc, char **argv)
{
	static char *names[CGROUPS], *paths[BUSY][FILES];
	static struct machine machine;

	if (argc != 3)
		return 2;
	machine_load(&machine, MIDNIGHT, 1);
	for (int i = 0; i < CGROUPS; i++) {
		names[i] = xprintf("/pods/pod%08lx/%08lx%08lx", random(), random(), random());
		machine_set_limit(&machine, names[i], 1000 + random() % 100000);
	}
	for (int i = 0; i < BUSY * FILES; i++)
		paths[i / FILES][i % FILES] = xprintf("/srv/%d/%08lx.db", i / FILES, random());
	machine_watch(&machine, argv[1], EVERY);
	for (int64_t ms = 0; ms < HOURS(atoi(argv[2])); ms += EVERY) {
		for (int i = 0; i < BUSY; i++)
			thrash(&machine, names[i], paths[i]);
		machine_pass(&machine, EVERY);
		machine_record(&machine);
	}
	machine_stop_watch(&machine);
	return 0;
}
