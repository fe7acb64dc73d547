// SPDX-License-Identifier: GPL-2.0-only
/* Starting the user's command. selftests/guest/test_safety.py has the cases in which it runs. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "system/job.h"
#include "unit.h"

/* This takes the place of the C library's, since no limit makes that one fail for root. */
pid_t fork(void)
{
	errno = EAGAIN;
	return -1;
}

static int open_descriptors(void)
{
	int count = 0;

	for (int fd = 0; fd < 256; fd++)
		count += fcntl(fd, F_GETFD) >= 0;
	return count;
}

static void failed_fork_leaves_nothing_behind(void **state UNUSED)
{
	struct job job = { .argv = (char *[]) { "true", NULL } };
	int before = open_descriptors();
	bool started = true;
	sigset_t mask;

	sigemptyset(&mask);
	sigprocmask(SIG_SETMASK, &mask, NULL);
	assert_int_equal(run_job(&job, &started), 125);
	assert_false(started);
	assert_int_equal(open_descriptors(), before);
	sigprocmask(SIG_SETMASK, NULL, &mask);
	assert_true(sigisemptyset(&mask));
}

int main(void)
{
	const struct CMUnitTest job[] = {
		cmocka_unit_test(failed_fork_leaves_nothing_behind),
	};

	return cmocka_run_group_tests(job, NULL, NULL);
}
