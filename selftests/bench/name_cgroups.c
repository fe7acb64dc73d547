// SPDX-License-Identifier: GPL-2.0-only
/*
 * Name cgroups from a tree of files, as the command does on a live machine:
 *
 *   name_cgroups ROOT REGISTER < CGROUPS
 *
 * ROOT stands for the host's /, and REGISTER for /run/wstrack. Each line of the input is the path
 * of a cgroup, with a - before it if it has been removed. The output is the table "containers" of a
 * snapshot. The milliseconds that all this took, with the labels made, go to stderr.
 */
#include <err.h>
#include <fcntl.h>
#include <string.h>

#include "model/names.h"
#include "model/register.h"
#include "system/wait.h"
#include "util/file.h"

static struct strings removed;

static bool exists(const char *cgroup)
{
	for (size_t i = 0; i < removed.nr; i++)
		if (!strcmp(removed.all[i], cgroup))
			return false;
	return true;
}

static void name_all(struct activity *activity, struct containers *known, int root,
		     const char *directory, const struct strings *cgroups)
{
	struct round round = {
		.activity = activity, .known = known, .runtimes = runtimes_open(root),
		.exists = exists,
	};

	name_cgroups(&round, cgroups);
	if (round.changed)
		register_save(known, directory, exists);
	runtimes_close(round.runtimes);
}

int main(int argc, char **argv)
{
	int root = argc == 3 ? open(argv[1], O_PATH | O_DIRECTORY) : -1;
	char *input = read_fd(0), *rest = input, *line;
	struct containers known = {};
	struct activity activity = {};
	struct strings cgroups = {};
	struct names names;
	double began;

	if (root < 0)
		errx(2, "usage: name_cgroups ROOT REGISTER < CGROUPS");
	while ((line = strsep(&rest, "\n"))) {
		if (*line == '-')
			strings_add(&removed, xcopy(++line));
		strings_add(&cgroups, xcopy(line));
	}
	began = now();
	register_load(&known, argv[2]);
	name_all(&activity, &known, root, argv[2], &cgroups);
	containers_write(stdout, &activity.containers);
	names_build(&names, &activity, &cgroups);
	fprintf(stderr, "%.1f\n", (now() - began) * 1000);

	names_free(&names);
	activity_free(&activity);
	containers_free(&known);
	strings_free(&cgroups);
	strings_free(&removed);
	free(input);
	return 0;
}
