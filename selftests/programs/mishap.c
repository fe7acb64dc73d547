// SPDX-License-Identifier: GPL-2.0-only
/*
 * Preloaded into the command, this makes one thing go wrong at an exact point. $MISHAP has
 * one or more of these words:
 *
 *   alloc=N     allocation number N fails, counting from 1, and "mishap" is printed on stderr
 *   thread      every allocation fails in a thread other than the first
 *   events      reading the module's events fails
 *   fork=N      fork number N fails
 *   fsync       SIGKILL arrives when a file has been written, and is not yet in place
 *   no-tmpfile  the filesystem has no O_TMPFILE
 *
 * The programs that the command runs are left alone.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static const char *mishap = "";
static long allocations_left, forks_left;
static void *(*real_malloc)(size_t size);
static void *(*real_calloc)(size_t count, size_t size);
static void *(*real_realloc)(void *memory, size_t size);

static long number_after(const char *word)
{
	const char *at = strstr(mishap, word);

	return at ? strtol(at + strlen(word), NULL, 10) : 0;
}

static void __attribute__((constructor)) start(void)
{
	mishap = getenv("MISHAP") ?: "";
	unsetenv("LD_PRELOAD");
	allocations_left = number_after("alloc=");
	forks_left = number_after("fork=");
}

static bool fails_in_thread(const char *word)
{
	return strstr(mishap, word) && gettid() != getpid();
}

static bool allocation_fails(void)
{
	/* Another library's constructor may allocate before ours has run. */
	if (!real_malloc) {
		real_malloc = dlsym(RTLD_NEXT, "malloc");
		real_calloc = dlsym(RTLD_NEXT, "calloc");
		real_realloc = dlsym(RTLD_NEXT, "realloc");
	}
	if (--allocations_left && !fails_in_thread("thread"))
		return false;
	if (!allocations_left && write(STDERR_FILENO, "mishap\n", 7) < 0)
		abort();
	errno = ENOMEM;
	return true;
}

void *malloc(size_t size)
{
	return allocation_fails() ? NULL : real_malloc(size);
}

void *calloc(size_t count, size_t size)
{
	return allocation_fails() ? NULL : real_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
	return allocation_fails() ? NULL : real_realloc(memory, size);
}

/* Only the thread that drains the events asks for so much at once. */
ssize_t read(int fd, void *to, size_t size)
{
	if (size < 1 << 16 || !fails_in_thread("events"))
		return syscall(SYS_read, fd, to, size);
	errno = EIO;
	return -1;
}

pid_t fork(void)
{
	typeof(fork) *real_fork = dlsym(RTLD_NEXT, "fork");

	if (--forks_left)
		return real_fork();
	errno = EAGAIN;
	return -1;
}

int fsync(int fd)
{
	if (strstr(mishap, "fsync"))
		raise(SIGKILL);
	return syscall(SYS_fsync, fd);
}

int open(const char *path, int flags, ...)
{
	bool unnamed = (flags & O_TMPFILE) == O_TMPFILE;
	va_list args;
	int mode;

	va_start(args, flags);
	mode = unnamed || (flags & O_CREAT) ? va_arg(args, int) : 0;
	va_end(args);
	if (!unnamed || !strstr(mishap, "no-tmpfile"))
		return openat(AT_FDCWD, path, flags, mode);
	errno = EOPNOTSUPP;
	return -1;
}
