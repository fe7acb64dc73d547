// SPDX-License-Identifier: GPL-2.0-only
/* Turn the module's health in a window into warnings, which every report shows. */
#include <inttypes.h>

#include "analysis/warnings.h"
#include "util/alloc.h"
#include "util/text.h"

/* Fill @warnings with sentences, and return how many there are. The caller frees each one. */
size_t model_warnings(const struct model *model, char *warnings[MAX_MODEL_WARNINGS])
{
	size_t nr = 0;

	if (model->hooks_off)
		warnings[nr++] = xprintf("The hooks were switched off, so events were missed. %s",
					 "Check sysctl kernel.ftrace_enabled.");
	if (model->missed > 0)
		warnings[nr++] = xprintf("%" PRId64 " events were missed or misplaced. %s",
					 model->missed, "A larger max_bytes may help.");
	if (model->dropped > 0)
		warnings[nr++] = xprintf("Shadows for %s were dropped; refaults of those are unseen.",
					 size_label(bytes_of(model, model->dropped)).text);
	return nr;
}
