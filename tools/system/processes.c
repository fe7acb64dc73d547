// SPDX-License-Identifier: GPL-2.0-only
/* Read /proc/PID/status of every process. One that exits meanwhile is left out. */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

#include "system/cgroup.h"
#include "system/host.h"
#include "system/processes.h"
#include "util/alloc.h"
#include "util/file.h"

/* The text after "@name\t" at the start of a line of @status, up to the end of that text. */
static const char *field_of(const char *status, const char *name)
{
	const char *line = strstr(status, name);

	return line ? line + strlen(name) : "";
}

static char *line_of(const char *status, const char *name)
{
	const char *text = field_of(status, name);

	return xprintf("%.*s", (int)strcspn(text, "\n"), text);
}

static int64_t bytes_of_field(const char *status, const char *name)
{
	return whole_bytes((double)at_least_zero(strtoll(field_of(status, name), NULL, 10)) * 1024);
}

/*
 * Fill in all of @process but its pid and cgroup. Returns false for a kernel thread or a zombie. A
 * name cannot pose as another field, because the kernel escapes a newline in it.
 */
bool process_parse(struct process *process, const char *status)
{
	if (!*field_of(status, "\nRssAnon:"))
		return false;
	*process = (struct process) {
		.comm = line_of(status, "Name:\t"),
		.nodes = line_of(status, "\nMems_allowed_list:\t"),
		.anon = bytes_of_field(status, "\nRssAnon:"),
		.shared = bytes_of_field(status, "\nRssShmem:"),
		.locked = bytes_of_field(status, "\nVmLck:"),
		.page_tables = bytes_of_field(status, "\nVmPTE:"),
		.hugetlb = bytes_of_field(status, "\nHugetlbPages:"),
	};
	return true;
}

void process_free(struct process *process)
{
	free(process->comm);
	free(process->cgroup);
	free(process->nodes);
}

static void add_process(struct processes *processes, const char *pid)
{
	char *path = xprintf("%s/proc/%s/status", host_root(), pid), *status = read_file(path);
	char *cgroup = xprintf("%s/proc/%s/cgroup", host_root(), pid);
	struct process process;

	if (status && process_parse(&process, status)) {
		process.pid = strtoll(pid, NULL, 10);
		process.cgroup = cgroup_of_process(cgroup) ?: xcopy("/");
		processes->all = xgrow(processes->all, processes->nr, sizeof(process));
		processes->all[processes->nr++] = process;
	}
	free(cgroup);
	free(status);
	free(path);
}

static int largest_first(const void *left, const void *right)
{
	const struct process *a = left, *b = right;

	return order(b->anon + b->shared, a->anon + a->shared) ?: order(a->pid, b->pid);
}

/* Return the host's processes, those with the most anon and shared memory first. */
struct processes processes_read(void)
{
	struct processes processes = {};
	char *path = xprintf("%s/proc", host_root());
	DIR *directory = sees_host_processes() ? opendir(path) : NULL;
	struct dirent *entry;

	while (directory && (entry = readdir(directory)))
		if (!entry->d_name[strspn(entry->d_name, "0123456789")])
			add_process(&processes, entry->d_name);
	if (directory)
		closedir(directory);
	free(path);
	if (processes.nr)
		qsort(processes.all, processes.nr, sizeof(*processes.all), largest_first);
	return processes;
}

void processes_free(struct processes *processes)
{
	for (size_t i = 0; i < processes->nr; i++)
		process_free(&processes->all[i]);
	free(processes->all);
}
