// SPDX-License-Identifier: GPL-2.0-only
/* Break sentences, rows of tables and commands into lines. */
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "output/lines.h"
#include "util/alloc.h"
#include "util/text.h"
#include "util/text_stream.h"

#define USUAL_COLUMNS	80
/* The figures of a table take up to so many, and are never broken. */
#define MIN_COLUMNS	60
#define MAX_COLUMNS	100000
#define COMMAND_INDENT	4
#define ROW_INDENT	11

/* $COLUMNS, or else the width of the terminal. In a pipe it is 80, as for a mail or a ticket. */
static size_t output_columns(void)
{
	const char *given = getenv("COLUMNS");
	long columns = given ? strtol(given, NULL, 10) : 0;
	struct winsize size;

	if (columns <= 0 && !ioctl(STDOUT_FILENO, TIOCGWINSZ, &size))
		columns = size.ws_col;
	if (columns <= 0)
		return USUAL_COLUMNS;
	return columns < MIN_COLUMNS ? MIN_COLUMNS : columns < MAX_COLUMNS ? columns : MAX_COLUMNS;
}

/* The bytes of @text, which is from printable(), that fit in @columns; at least one character. */
static size_t bytes_within(const char *text, size_t columns)
{
	const char *at = text, *next = text;

	for (size_t used = 0; *at; at = next) {
		used += take_character(&next);
		if (used > columns && at > text)
			break;
	}
	return at - text;
}

/*
 * Return how many bytes of @text, which is from printable(), go on a line of @columns. It is broken
 * at a space. A word that no line could hold is broken after a slash, or else anywhere.
 */
size_t line_break(const char *text, size_t columns)
{
	size_t fits = bytes_within(text, columns);
	const char *space, *slash;

	if (!text[fits])
		return fits;
	space = memrchr(text + 1, ' ', fits);
	if (space) {
		size_t next = bytes_within(space + 1, columns);

		if (!space[1 + next] || memchr(space + 1, ' ', next + 1))
			return space - text;
	}
	slash = memrchr(text + 1, '/', fits - 1);
	if (slash && (size_t)(slash - text) >= fits / 2)
		return slash + 1 - text;
	return space && (size_t)(space - text) >= fits / 2 ? (size_t)(space - text) : fits;
}

/*
 * Print the printable @text from @column on, with @indent on further lines. Returns the last
 * column.
 */
static size_t flow(const char *text, size_t column, size_t indent, size_t columns)
{
	for (;;) {
		size_t length = line_break(text, columns > column ? columns - column : 1);

		fwrite(text, 1, length, stdout);
		if (!text[length])
			return column + text_columns(text, length);
		text += length + (text[length] == ' ');
		printf("\n%*s", (int)indent, "");
		column = indent;
	}
}

static void print_flowing(const char *prefix, const char *raw, size_t indent)
{
	char *text = printable(raw);

	fputs(prefix, stdout);
	flow(text, strlen(prefix), indent, output_columns());
	putchar('\n');
	free(text);
}

/* Print @text after the short ASCII @prefix. Further lines begin where @text does. */
void print_sentence(const char *prefix, const char *text)
{
	print_flowing(prefix, text, strlen(prefix));
}

/* Further lines are indented by two, so that one with four is always a command or in a list. */
void print_paragraph(const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	text = xvprintf(format, args);
	va_end(args);
	print_flowing("", text, 2);
	free(text);
}

/*
 * Print a row of a table: the ASCII @figures, and then the texts up to a NULL, of which the empty
 * ones are left out. All are freed. A text that does not fit begins another line.
 */
void print_row(char *figures, ...)
{
	size_t columns = output_columns(), column = strlen(figures);
	va_list args;

	fputs(figures, stdout);
	free(figures);
	va_start(args, figures);
	for (char *raw; (raw = va_arg(args, char *)); free(raw)) {
		char *text = printable(raw);
		size_t width = text_columns(text, strlen(text)), start = column + 2;

		if (width && start + width > columns) {
			start = ROW_INDENT;
			putchar('\n');
			column = 0;
		}
		if (width) {
			printf("%*s", (int)(start - column), "");
			column = flow(text, start, ROW_INDENT + 2, columns);
		}
		free(text);
	}
	va_end(args);
	putchar('\n');
}

/*
 * Return @command, which is ASCII, as lines that a shell takes as one. They have @indent spaces
 * before them, and the later ones two more. The caller frees the result. An echo stays on one line,
 * since nearly all of it is one word.
 */
char *wrap_command(const char *command, size_t columns, int indent)
{
	size_t column = indent, size;
	bool quoted = false;
	char *text;
	FILE *to;

	if (!strncmp(command, "echo ", strlen("echo ")) || indent + strlen(command) <= columns)
		return xprintf("%*s%s", indent, "", command);
	to = text_stream_open(&text, &size);
	fprintf(to, "%*s", indent, "");
	for (const char *word = command; *word; word += *word == ' ') {
		size_t length = strcspn(word, " ");

		/* The only quoted text with spaces is JSON, where a line may end as it is. */
		if (word != command && column + strlen(" ") + length + strlen(" \\") > columns) {
			fprintf(to, "%s\n%*s", quoted ? "" : " \\", indent + 2, "");
			column = indent + 2;
		} else if (word != command) {
			column += fputc(' ', to) != EOF;
		}
		for (column += length; length--; fputc(*word++, to))
			quoted ^= *word == '\'';
	}
	text_stream_close(to);
	return text;
}

void print_command(const char *command)
{
	char *text = wrap_command(command, output_columns(), COMMAND_INDENT);

	puts(text);
	free(text);
}
