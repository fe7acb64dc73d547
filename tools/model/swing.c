// SPDX-License-Identifier: GPL-2.0-only
/* Follow the usage of a cgroup through a window: see swing.h. */
#include <inttypes.h>
#include <stdlib.h>

#include "model/swing.h"
#include "util/text.h"
#include "util/text_stream.h"

/* A usage that only falls, as when someone reclaims, is no swing. 0 or less is not known. */
void swing_note(struct swing *swing, int64_t usage)
{
	if (usage <= 0)
		return;
	if (!swing->lowest || usage < swing->lowest)
		swing->lowest = usage;
	if (usage - swing->lowest > swing->rise) {
		swing->rise = usage - swing->lowest;
		swing->top = usage;
	}
}

/* Add the swing of @cgroup to the system section of the window's last reading. */
void swing_attach(const struct swing *swing, const char *cgroup, struct reading *end)
{
	size_t size;
	char *text;
	FILE *to = text_stream_open(&text, &size);

	fprintf(to, "%sswing_rise %" PRId64 "\nswing_top %" PRId64 "\nswing_cgroup ",
		end->text[SECTION_SYSTEM], swing->rise, swing->top);
	write_field(to, cgroup);
	fputc('\n', to);
	text_stream_close(to);
	free(end->text[SECTION_SYSTEM]);
	end->text[SECTION_SYSTEM] = text;
}
