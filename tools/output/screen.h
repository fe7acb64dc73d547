/* SPDX-License-Identifier: GPL-2.0-only */
/* The full-screen form of wstrack top. */
#ifndef WST_OUTPUT_SCREEN_H
#define WST_OUTPUT_SCREEN_H

#include "history/window.h"

bool run_screen(const struct window_params *params);

#endif /* WST_OUTPUT_SCREEN_H */
