// SPDX-License-Identifier: GPL-2.0-only
/* Draw text that may hold any bytes, with ncurses. A text called raw is freed. */
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "output/lines.h"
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

/* Draw @raw from where the pen is, on as many rows as it needs. */
void put_paragraph(struct pen *pen, attr_t style, char *raw)
{
	char *text = printable(raw);
	const char *rest = text;
	int indent = pen->column;

	do {
		size_t length = line_break(rest, COLS > indent ? COLS - indent : 1);

		pen->column = indent;
		put_row(pen, style, xprintf("%.*s", (int)length, rest));
		rest += length + (rest[length] == ' ');
	} while (*rest && pen->row < LINES);
	free(text);
	free(raw);
}

/* Draw a command for a shell, which stays the caller's. */
void put_command(struct pen *pen, const char *command)
{
	char *lines = wrap_command(command, COLS, 2), *rest = lines, *line;

	while ((line = strsep(&rest, "\n"))) {
		/* After a backslash at the end of a row, a shell reads on in the same word. */
		for (; COLS > 1 && strlen(line) > (size_t)COLS; line += COLS - 1)
			put_row(pen, A_NORMAL, xprintf("%.*s\\", COLS - 1, line));
		put_row(pen, A_NORMAL, xcopy(line));
	}
	free(lines);
}
