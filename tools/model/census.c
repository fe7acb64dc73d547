// SPDX-License-Identifier: GPL-2.0-only
/* Fill a census, and look things up in it. census_live.c takes one of this machine. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "model/census.h"
#include "util/alloc.h"
#include "util/text.h"

/* Snapshots, the history and the JSON of wstrack holders have these names. */
const char *const holding_names[NR_HOLDINGS] = {
	"anon", "swap_cache", "compressed_swap", "tmpfs", "dead_tmpfs", "cache", "dead_cache",
	"dirty", "protected", "locked", "hugetlb", "slab", "slab_reclaimable", "page_tables",
	"kernel_stacks", "sockets", "kernel_other", "balloon", "watermarks", "free", "unaccounted",
};

void census_add_holder(struct census *census, const struct holder *holder)
{
	struct holder copy = *holder;

	copy.cgroup = xcopy(holder->cgroup);
	copy.comm = xcopy(holder->comm);
	copy.path = xcopy(holder->path);
	census->holders = xgrow(census->holders, census->nr_holders, sizeof(copy));
	census->holders[census->nr_holders++] = copy;
}

void census_add_fact(struct census *census, const char *scope, const char *name, const char *value,
		     const char *path)
{
	census->facts = xgrow(census->facts, census->nr_facts, sizeof(*census->facts));
	census->facts[census->nr_facts++] = (struct fact) {
		xcopy(scope), xcopy(name), xcopy(value), xcopy(path),
	};
}

void census_add_number(struct census *census, const char *scope, const char *name, int64_t value)
{
	char text[24];

	snprintf(text, sizeof(text), "%" PRId64, value);
	census_add_fact(census, scope, name, text, NULL);
}

static int by_name(const void *left, const void *right)
{
	const struct fact *a = left, *b = right;

	return strcmp(a->scope, b->scope) ?: strcmp(a->name, b->name);
}

static int largest_first(const void *left, const void *right)
{
	const struct holder *a = left, *b = right;

	return order(b->bytes, a->bytes) ?: strcmp(a->cgroup, b->cgroup) ?:
	       order(a->what, b->what) ?: order(a->pid, b->pid) ?:
	       strcmp(a->path ?: "", b->path ?: "");
}

/* Sort the facts for census_fact(), and the holders with the largest first. */
void census_sort(struct census *census)
{
	if (census->nr_facts)
		qsort(census->facts, census->nr_facts, sizeof(*census->facts), by_name);
	if (census->nr_holders)
		qsort(census->holders, census->nr_holders, sizeof(*census->holders), largest_first);
}

void census_copy(struct census *to, const struct census *from)
{
	*to = (struct census) { .at_ms = from->at_ms };
	for (size_t i = 0; i < from->nr_holders; i++)
		census_add_holder(to, &from->holders[i]);
	for (size_t i = 0; i < from->nr_facts; i++) {
		const struct fact *fact = &from->facts[i];

		census_add_fact(to, fact->scope, fact->name, fact->value, fact->path);
	}
}

void census_free(struct census *census)
{
	for (size_t i = 0; i < census->nr_holders; i++) {
		free(census->holders[i].cgroup);
		free(census->holders[i].comm);
		free(census->holders[i].path);
	}
	for (size_t i = 0; i < census->nr_facts; i++) {
		free(census->facts[i].scope);
		free(census->facts[i].name);
		free(census->facts[i].value);
		free(census->facts[i].path);
	}
	free(census->holders);
	free(census->facts);
	*census = (struct census) {};
}

const struct fact *census_fact(const struct census *census, const char *scope, const char *name)
{
	const struct fact key = { .scope = (char *)scope, .name = (char *)name };

	if (!census || !census->nr_facts)
		return NULL;
	return bsearch(&key, census->facts, census->nr_facts, sizeof(key), by_name);
}

/* The value of a fact as a number, where "max" is MAX_NUMBER. If it is none, return @otherwise. */
int64_t census_number(const struct census *census, const char *scope, const char *name,
		      int64_t otherwise)
{
	const struct fact *fact = census_fact(census, scope, name);
	int64_t number;

	if (fact && !strcmp(fact->value, "max"))
		return MAX_NUMBER;
	if (!fact || !isdigit((unsigned char)*fact->value))
		return otherwise;
	number = strtoll(fact->value, NULL, 10);
	return number < MAX_NUMBER ? number : MAX_NUMBER;
}

/* The fact @name whose scope is the nearest directory above @path, or NULL. */
const struct fact *census_fact_above(const struct census *census, const char *path,
				     const char *name)
{
	char *scope = xcopy(path), *slash;
	const struct fact *fact = NULL;

	while (!fact && (slash = strrchr(scope, '/'))) {
		*slash = '\0';
		fact = census_fact(census, *scope ? scope : "/", name);
	}
	free(scope);
	return fact;
}

/* The bytes of the @kinds that the cgroup @top and its descendants hold. */
int64_t census_bytes(const struct census *census, const char *top, unsigned int kinds)
{
	int64_t bytes = 0;

	for (size_t i = 0; census && i < census->nr_holders; i++)
		if ((kinds & KIND(census->holders[i].what)) &&
		    path_below(census->holders[i].cgroup, top))
			accumulate(&bytes, census->holders[i].bytes);
	return bytes;
}

/* Whether @census was taken in a container from which @cgroup could not be seen. */
bool census_is_blind_to(const struct census *census, const char *cgroup)
{
	const struct fact *top = census_fact(census, "/", "cgroup.top");

	return top && !path_below(cgroup, top->value);
}

/* Return the path of a cgroup's control file, to be freed. NULL if the census cannot tell. */
char *census_control_file(const struct census *census, const char *cgroup, const char *name)
{
	const struct fact *mount = census_fact(census, "/", "cgroup.mount");

	return mount ? xprintf("%s%s/%s", mount->value, cgroup[1] ? cgroup : "", name) : NULL;
}
