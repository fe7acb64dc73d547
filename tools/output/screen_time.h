/* SPDX-License-Identifier: GPL-2.0-only */
/* Which window the full screen shows, and moving that through time. */
#ifndef WST_OUTPUT_SCREEN_TIME_H
#define WST_OUTPUT_SCREEN_TIME_H

#include "history/window.h"
#include "output/screen_recent.h"

enum source { SOURCE_LIVE, SOURCE_HISTORY, SOURCE_SNAPSHOT };

/**
 * struct view - a place in time
 * @params: what the user asked for
 * @source: where that comes from
 * @home: the window that is shown unless @stepping is set. Live, it is the last two readings.
 *     Otherwise it is all that was asked for.
 * @totals: show the time since the module was loaded in place of @home
 * @stepping: one step of the past is shown
 * @step_ms: the length of a step
 * @recent: live, the past
 * @step: live, the number of the step that is shown
 * @start_ms: in the history, the start of @home
 * @end_ms: likewise its end
 * @until_ms: in the history, the end of the step that is shown
 */
struct view {
	const struct window_params *params;
	enum source source;
	struct snapshot home;
	bool totals;
	bool stepping;
	int64_t step_ms;
	struct recent recent;
	long step;
	int64_t start_ms;
	int64_t end_ms;
	int64_t until_ms;
};

void view_begin(struct view *view, const struct window_params *params);
void view_refresh(struct view *view);
bool view_can_step(const struct view *view);
void view_move(struct view *view, int steps);
void view_zoom(struct view *view, bool in);
void view_build(const struct view *view, struct model *model, struct strip *strip);
void view_end(struct view *view);

#endif /* WST_OUTPUT_SCREEN_TIME_H */
