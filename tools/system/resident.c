// SPDX-License-Identifier: GPL-2.0-only
/* Put this process out of the reach of reclaim and of the OOM killer. */
#include <errno.h>
#include <malloc.h>
#include <string.h>
#include <sys/mman.h>

#include "system/resident.h"
#include "util/error.h"
#include "util/file.h"

#define HEAP_SLACK	(4 << 20)
#define PROBE_BYTES	(256 << 20)

/*
 * Read in all code now, since a first use must not wait for a disk. Lock later mappings only as
 * they are touched, or every stack would count in full.
 */
static bool lock_memory(void)
{
	void *probe;

	if (mlockall(MCL_CURRENT) || mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT))
		return false;
	/* Under a low RLIMIT_MEMLOCK, some later allocation would fail. Find that out now. */
	probe = mmap(NULL, PROBE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	return probe != MAP_FAILED && !munmap(probe, PROBE_BYTES);
}

/* Call this before any thread is started. What is not permitted gets a warning. */
void stay_resident(void)
{
	/* Use one heap, and keep what is freed, since getting a page back may mean reclaim. */
	mallopt(M_ARENA_MAX, 1);
	mallopt(M_MMAP_THRESHOLD, HEAP_SLACK);
	mallopt(M_TRIM_THRESHOLD, HEAP_SLACK);
	if (!lock_memory()) {
		note("cannot lock memory: %s; samples may be late while the machine thrashes",
		     strerror(errno));
		munlockall();
	}
	if (!write_file("/proc/self/oom_score_adj", "-1000"))
		note("cannot set oom_score_adj: %s; the OOM killer may end the recording",
		     strerror(errno));
}
