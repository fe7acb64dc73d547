/* SPDX-License-Identifier: GPL-2.0-only */
/* Names are any bytes. These turn them into text, and back. */
#ifndef WST_TEXT_H
#define WST_TEXT_H

void unescape(char *field);
char *printable(const char *name);
char *valid_utf8(const char *name);

#endif /* WST_TEXT_H */
