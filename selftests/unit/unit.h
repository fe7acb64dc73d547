/* SPDX-License-Identifier: GPL-2.0-only */
/* What every unit test includes: cmocka, some more assertions, and seeded random numbers. */
#ifndef WST_UNIT_H
#define WST_UNIT_H

/* cmocka.h needs these four to come first. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "util/alloc.h"
#include "util/util.h"

#define PAGE		4096
#define MB(n)		((int64_t)(n) << 20)
#define MB_PAGES(n)	(MB(n) / PAGE)

/* Both bounds are inclusive, and NAN lies between no bounds. */
#define assert_between(value, low, high) \
	check_between(value, low, high, #value, __FILE__, __LINE__)

#define assert_near(value, expected, margin) \
	check_near(value, expected, margin, #value, __FILE__, __LINE__)

#define assert_contains(text, part) check_contains(text, part, __FILE__, __LINE__)

/*
 * Assert that @statement calls die() or die_usage() with a message that contains @part.
 * Outside this macro, a call of either function fails the test that is running.
 */
#define assert_dies(statement, part)					\
	do {								\
		if (!setjmp(*expect_death()))				\
			statement;					\
		check_contains(death_message(), part, __FILE__, __LINE__); \
	} while (0)

void check_between(double value, double low, double high, const char *name, const char *file,
		   int line);
void check_near(double value, double expected, double margin, const char *name, const char *file,
		int line);
void check_contains(const char *text, const char *part, const char *file, int line);
jmp_buf *expect_death(void);
const char *death_message(void);

/* The same seed gives the same numbers on every machine. */
void random_seed(uint64_t seed);
uint64_t random_bits(void);
int64_t random_below(int64_t bound);

#endif /* WST_UNIT_H */
