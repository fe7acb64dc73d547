// SPDX-License-Identifier: GPL-2.0-only
/* The section of wstrack procs: those that refault, and then those that push pages out. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "output/procs.h"
#include "util/alloc.h"
#include "util/text.h"

/* Rows of each table of text, unless --count is given. JSON lists every process. */
#define DEFAULT_ROWS	20
/* The second table leaves out a process that moved less. */
#define MIN_MOVED_BYTES	(1 << 20)

static int64_t refaults_by(const struct proc *proc)
{
	return proc->count[WST_PROC_REFAULTED];
}

static int64_t first_reads_by(const struct proc *proc)
{
	return at_least_zero(proc->count[WST_PROC_INSERTED] - refaults_by(proc) -
			     proc->count[WST_PROC_WRITTEN]);
}

static int64_t moved_by(const struct proc *proc)
{
	return first_reads_by(proc) + proc->count[WST_PROC_WRITTEN] + proc->count[WST_PROC_REREAD] +
	       proc->count[WST_PROC_INVALIDATED] + proc->count[WST_PROC_RECLAIMED];
}

static int by_moves(const void *left, const void *right)
{
	const struct proc *a = left, *b = right;

	return order(moved_by(b), moved_by(a)) ?: order(a->ticket, b->ticket);
}

static int by_time_lost(const void *left, const void *right)
{
	const struct proc *a = left, *b = right;

	return order(b->count[WST_PROC_WAIT_US], a->count[WST_PROC_WAIT_US]) ?:
	       order(refaults_by(b), refaults_by(a)) ?: by_moves(a, b);
}

static void put_proc(struct json_object *json, const struct model *model, const struct proc *proc)
{
	put_int(json, "pid", proc->pid);
	put_text(json, "comm", proc->comm);
	put_cgroup(json, model, proc->cgroup);
	put_text(json, "process_cgroup", *proc->home == '/' ? proc->home : NULL);
	put_bool(json, "exited", proc->exited);
	put_int(json, "refault", refaults_by(proc));
	put_int(json, "refault_ahead", proc->count[WST_PROC_REFAULTED_AHEAD]);
	put_int(json, "error", proc->error);
	put_real(json, "stall_seconds", seconds_in(proc->count[WST_PROC_WAIT_US]));
	put_int(json, "insert", proc->count[WST_PROC_INSERTED]);
	put_int(json, "write", proc->count[WST_PROC_WRITTEN]);
	put_int(json, "drop", proc->count[WST_PROC_INVALIDATED]);
	put_int(json, "reread", proc->count[WST_PROC_REREAD]);
	put_int(json, "reclaim", proc->count[WST_PROC_RECLAIMED]);
}

static struct label pages_label(const struct model *model, int64_t pages)
{
	return pages > 0 ? size_label(bytes_of(model, pages)) : (struct label) { "-" };
}

/* @figures is freed. */
static void print_proc(const struct model *model, const struct proc *proc, char *figures)
{
	bool elsewhere = *proc->home == '/' && strcmp(proc->home, proc->cgroup);

	print_row(figures, xprintf("%s%s", proc->comm, proc->exited ? " (exited)" : ""),
		  xprintf("%s%s%s%s", cgroup_label(model, proc->cgroup),
			  proc->removed ? " (removed)" : "", elsewhere ? ", from " : "",
			  elsewhere ? cgroup_label(model, proc->home) : ""), NULL);
}

static bool print_victim(const struct model *model, const struct proc *proc, const char *header)
{
	int64_t asked = refaults_by(proc) - proc->count[WST_PROC_REFAULTED_AHEAD];

	if (!refaults_by(proc) && !proc->count[WST_PROC_WAIT_US])
		return false;
	fputs(header, stdout);
	print_proc(model, proc, xprintf("%9s %9s %9s %7" PRId64,
					wait_label(proc->count[WST_PROC_WAIT_US]).text,
					pages_label(model, refaults_by(proc)).text,
					pages_label(model, asked).text, proc->pid));
	return true;
}

static bool print_mover(const struct model *model, const struct proc *proc, const char *header)
{
	if (bytes_of(model, moved_by(proc)) < MIN_MOVED_BYTES)
		return false;
	fputs(header, stdout);
	print_proc(model, proc, xprintf("%6s %7s %7s %6s %9s %7" PRId64,
					pages_label(model, first_reads_by(proc)).text,
					pages_label(model, proc->count[WST_PROC_WRITTEN]).text,
					pages_label(model, proc->count[WST_PROC_INVALIDATED]).text,
					pages_label(model, proc->count[WST_PROC_REREAD]).text,
					pages_label(model, proc->count[WST_PROC_RECLAIMED]).text,
					proc->pid));
	return true;
}

/* Print up to @most rows, the first with @header before it. Returns whether there were any. */
static bool print_table(const struct model *model, const struct procs *procs, long most,
			const char *header, typeof(print_mover) *print_one)
{
	long shown = 0;

	for_each_proc(proc, procs)
		if (shown < most)
			shown += print_one(model, proc, shown ? "" : header);
	if (shown == most)
		puts("There may be more; see --count.");
	return shown;
}

void show_procs(const struct model *model, const struct group *group,
		const struct show_params *params, struct json_object *json)
{
	struct procs listed = { .all = xcalloc(model->procs.nr, sizeof(struct proc)) };
	struct json_object *array = json ? put_array(json, "procs") : NULL;
	long most = params->count ?: json ? LONG_MAX : DEFAULT_ROWS;

	for_each_proc(proc, &model->procs)
		if (path_below(proc->cgroup, group->name) || path_below(proc->home, group->name))
			listed.all[listed.nr++] = *proc;
	qsort(listed.all, listed.nr, sizeof(*listed.all), by_time_lost);
	for (size_t i = 0; json && i < listed.nr && (long)i < most; i++)
		put_proc(append_object(array), model, &listed.all[i]);
	if (!json) {
		if (!print_table(model, &listed, most,
				 "\n   WAITED REFAULTED     ASKED     PID  PROCESS  CGROUP\n",
				 print_victim))
			puts("\nNo process refaulted.");
		qsort(listed.all, listed.nr, sizeof(*listed.all), by_moves);
		print_table(model, &listed, most,
			    "\n  READ WRITTEN DROPPED REREAD RECLAIMED     PID  PROCESS  CGROUP\n",
			    print_mover);
	}
	free(listed.all);
}
