// SPDX-License-Identifier: GPL-2.0-only
/*
 * Make and remove the temporary cgroup of wstrack run and wstrack record.
 *
 * The cgroup has to go however we end, and no end of ours may cut the command short. So
 * whoever holds a lock on the cgroup's directory is in charge of it, and there are three
 * ways for it to go:
 *
 * - If all went well, we kill what the command left running, and remove it.
 * - If we fail or are killed, the lock passes to the keeper, a process that has been
 *   waiting for it. The keeper removes the cgroup once its last process has ended.
 * - If the keeper is killed too, the next run finds the cgroup unlocked, and removes it if
 *   it is empty.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "system/cgroup.h"
#include "system/host.h"
#include "system/scratch.h"
#include "system/subtree.h"
#include "system/wait.h"
#include "util/alloc.h"
#include "util/error.h"
#include "util/file.h"

#define PREFIX		"wstrack-run-"
#define MAX_NAMES	100
/* How long killed processes may take to end, before the keeper is left to wait for them. */
#define KILL_SECONDS	10
/* The pauses between tries to remove the cgroup. The keeper's grow from one to the other. */
#define SHORT_PAUSE_US	10000
#define LONG_PAUSE_US	500000

/* The temporary cgroup's name and directory. Both are NULL while there is none. */
static char *cgroup, *directory;
static int lock;
static pid_t keeper;

/* Return a descriptor that holds the lock on the cgroup at @path, or -1. */
static int take_lock(const char *path, int flags)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	/* The last holder of the lock may have removed the cgroup. */
	if (fd < 0 || (!flock(fd, LOCK_EX | flags) && !faccessat(fd, "cgroup.procs", F_OK, 0)))
		return fd;
	close(fd);
	return -1;
}

static void remove_abandoned(void)
{
	char *root = cgroup_file("/", "");
	DIR *all = opendir(root);

	for (struct dirent *entry; all && (entry = readdir(all));) {
		char *path;
		int fd;

		if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)))
			continue;
		path = xprintf("%s%s", root, entry->d_name);
		fd = take_lock(path, LOCK_NB);
		if (fd >= 0) {
			subtree_remove(path);
			close(fd);
		}
		free(path);
	}
	if (all)
		closedir(all);
	free(root);
}

/*
 * The life of the keeper. It has a session and a name of its own, to be spared by a signal
 * for our process group or for every wstrack. It keeps none of our files open, or the reader
 * of our output would wait for it.
 *
 * The child that becomes the command shares our lock until its exec, by when it is in the
 * cgroup. So the keeper cannot take a cgroup that is not yet in use for one that is finished.
 */
static __noreturn void keep(void)
{
	useconds_t pause = SHORT_PAUSE_US;
	sigset_t none;

	setsid();
	prctl(PR_SET_NAME, "wst-keeper");
	closefrom(0);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	if (chdir("/") || take_lock(directory, 0) < 0)
		_exit(EXIT_FAILURE);
	while (subtree_remove(directory) == -EBUSY) {
		usleep(pause);
		pause = pause < LONG_PAUSE_US / 2 ? 2 * pause : LONG_PAUSE_US;
	}
	_exit(EXIT_SUCCESS);
}

/* Stop looking after the cgroup. @error is the result of the last try to remove it. */
static void let_go(int error)
{
	if (error == -EBUSY)
		note("%s still has processes, and will be removed when they have ended", cgroup);
	else if (error)
		note("cannot remove %s: %s", directory, strerror(-error));
	if (!error && keeper > 0) {
		kill(keeper, SIGKILL);
		waitpid(keeper, NULL, 0);
	}
	close(lock);
	free(directory);
	free(cgroup);
	directory = NULL;
	cgroup = NULL;
}

/* A failure of ours kills nothing. */
static void remove_if_empty(void)
{
	if (cgroup)
		let_go(subtree_remove(directory));
}

/*
 * Remove the cgroup, if there is one, and kill any processes that the command left running
 * in it. Call this last, when nothing can fail any more.
 */
void scratch_remove(void)
{
	double deadline = now() + KILL_SECONDS;
	int error;

	if (!cgroup)
		return;
	while ((error = subtree_remove(directory)) == -EBUSY && now() < deadline) {
		subtree_kill(directory);
		usleep(SHORT_PAUSE_US);
	}
	let_go(error);
}

/* Make the cgroup and lock it. The command of an earlier wstrack with our pid may run on. */
static void make_locked(void)
{
	for (int try = 0; try < MAX_NAMES; try++) {
		char *name = try ? xprintf("/" PREFIX "%d-%d", (int)getpid(), try) :
			     xprintf("/" PREFIX "%d", (int)getpid());
		char *path = cgroup_file(name, "");
		bool made = !mkdir(path, 0755);

		if (!made && errno != EEXIST)
			die("cannot make the cgroup %s: %s", path, strerror(errno));
		lock = made ? take_lock(path, LOCK_NB) : -1;
		if (lock >= 0) {
			cgroup = name;
			directory = path;
			return;
		}
		if (made)
			rmdir(path);
		free(path);
		free(name);
	}
	die("cannot make and lock a cgroup " PREFIX "%d: %s", (int)getpid(), strerror(errno));
}

static void set_limit(double limit)
{
	char *path = cgroup_file(cgroup, cgroup_is_v1() ? "memory.limit_in_bytes" : "memory.max");
	char *bytes = xprintf("%" PRId64, whole_bytes(limit));

	if (!write_file(path, limit > 0 ? bytes : cgroup_is_v1() ? "-1" : "max"))
		die("cannot set the limit (%s); is +memory in the root's cgroup.subtree_control?",
		    strerror(errno));
	free(bytes);
	free(path);
}

/*
 * Make the cgroup with a limit of @limit bytes, or none if that is 0, and return its name.
 * This forks, so call it before any thread is started, and before any other on_failure().
 */
const char *scratch_make(double limit)
{
	/* The kernel lets no process move out of its cgroup namespace. */
	if (in_container() && (!in_host_namespace("cgroup") || !cgroup_sees_root()))
		die("a fresh cgroup cannot be made from this container; start it with --cgroupns=host");
	remove_abandoned();
	make_locked();
	/* With SIGCHLD ignored, the keeper's pid could pass to another process before we use it. */
	signal(SIGCHLD, SIG_DFL);
	keeper = fork();
	if (!keeper)
		keep();
	on_failure(remove_if_empty);
	if (keeper < 0)
		die("cannot start a process: %s", strerror(errno));
	set_limit(limit);
	return cgroup;
}
