// SPDX-License-Identifier: GPL-2.0-only
/* Draw text that may hold any bytes, with ncurses. Each function frees the text that it gets. */
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "output/screen_text.h"
#include "util/alloc.h"
#include "util/text.h"

/* Draw @raw and stay on the row. A character that the locale cannot show is drawn as '?'. */
void put_piece(struct pen *pen, attr_t style, char *raw)
{
	char *text = printable(raw);
	mbstate_t state = {};

	attrset(style);
	move(pen->row, pen->column);
	for (const char *at = text; *at && pen->row < LINES;) {
		wchar_t wide = L'?';
		size_t length = mbrtowc(&wide, at, strnlen(at, MB_CUR_MAX), &state);

		if (length > MB_CUR_MAX || wcwidth(wide) < 0) {
			state = (mbstate_t) {};
			wide = L'?';
			length = 1;
		}
		pen->column += wcwidth(wide);
		if (pen->column > COLS)
			break;
		addnwstr(&wide, 1);
		at += length;
	}
	free(text);
	free(raw);
}

/* Draw @raw, and go on to the next row. */
void put_row(struct pen *pen, attr_t style, char *raw)
{
	put_piece(pen, style, raw);
	*pen = (struct pen) { .row = pen->row + 1 };
}

/* Draw @raw on as many rows as it needs, broken at spaces. */
void put_paragraph(struct pen *pen, attr_t style, char *raw)
{
	char *text = printable(raw), *rest = text, *space;

	while (strnlen(rest, COLS + 1) > (size_t)COLS && pen->row < LINES) {
		/* A word that is longer than a row is clipped. */
		space = memrchr(rest, ' ', COLS + 1) ?: strchr(rest, ' ');
		if (!space)
			break;
		put_row(pen, style, xprintf("%.*s", (int)(space - rest), rest));
		rest = space + 1;
	}
	put_row(pen, style, xprintf("%s", rest));
	free(text);
	free(raw);
}
