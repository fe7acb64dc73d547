// SPDX-License-Identifier: GPL-2.0-only
/* Escape text for the HTML page. */
#include <stdlib.h>

#include "output/html_text.h"
#include "util/text.h"

/* Write @text, escaped for HTML, between the markup @before and @after. */
void tag(FILE *to, const char *before, const char *text, const char *after)
{
	char *safe = printable(text);

	fputs(before, to);
	for (const char *at = safe; *at; at++) {
		if (*at == '<' || *at == '>' || *at == '&' || *at == '"' || *at == '\'')
			fprintf(to, "&#%d;", *at);
		else
			fputc(*at, to);
	}
	fputs(after, to);
	free(safe);
}
