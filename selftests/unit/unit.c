// SPDX-License-Identifier: GPL-2.0-only
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "unit.h"

static jmp_buf death;
static bool death_expected;
static char message[512];
static uint64_t random_state;

void check_between(double value, double low, double high, const char *name, const char *file,
		   int line)
{
	if (value >= low && value <= high)
		return;
	print_error("%s is %.10g, not from %.10g to %.10g\n", name, value, low, high);
	_fail(file, line);
}

void check_near(double value, double expected, double margin, const char *name, const char *file,
		int line)
{
	check_between(value, expected - margin, expected + margin, name, file, line);
}

void check_contains(const char *text, const char *part, const char *file, int line)
{
	if (text && strstr(text, part))
		return;
	print_error("expected \"%s\" in: %s\n", part, text ?: "no message at all");
	_fail(file, line);
}

jmp_buf *expect_death(void)
{
	death_expected = true;
	message[0] = '\0';
	return &death;
}

/* Returns NULL if nothing has died since expect_death(). */
const char *death_message(void)
{
	death_expected = false;
	return message[0] ? message : NULL;
}

/* The Makefile has the linker send calls of die() and die_usage() here. */
__printf(1, 2) __noreturn void catch_death(const char *format, ...);

void catch_death(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	if (death_expected)
		longjmp(death, 1);
	fail_msg("died: %s", message);
	abort();
}

void random_seed(uint64_t seed)
{
	random_state = seed;
}

/* A linear congruential generator, of which only the upper half is random enough to use. */
static uint64_t random_half(void)
{
	random_state = random_state * 6364136223846793005ULL + 1;
	return random_state >> 32;
}

uint64_t random_bits(void)
{
	uint64_t upper = random_half();

	return upper << 32 | random_half();
}

int64_t random_below(int64_t bound)
{
	return (int64_t)(random_bits() % (uint64_t)bound);
}
