/* SPDX-License-Identifier: GPL-2.0-only */
/* Text on the full screen. All of it is escaped, and clipped at the edges. */
#ifndef WST_OUTPUT_SCREEN_TEXT_H
#define WST_OUTPUT_SCREEN_TEXT_H

#define NCURSES_WIDECHAR 1
#include <curses.h>

/* Where the next text goes. It may lie outside the screen, and then nothing is drawn. */
struct pen {
	int row;
	int column;
};

void put_piece(struct pen *pen, attr_t style, char *raw);
void put_row(struct pen *pen, attr_t style, char *raw);
void put_paragraph(struct pen *pen, attr_t style, char *raw);
void put_command(struct pen *pen, const char *command);

#endif /* WST_OUTPUT_SCREEN_TEXT_H */
