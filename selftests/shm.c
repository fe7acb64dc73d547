// SPDX-License-Identifier: GPL-2.0-only
/*
 * To preload into fio on the debug kernel, which has no System V IPC. fio shares
 * its segments only with its own children, so a segment's id can be its size.
 */
#include <stddef.h>
#include <sys/mman.h>
#include <sys/shm.h>

int shmget(key_t key __attribute__((unused)), size_t size, int flags __attribute__((unused)))
{
	return (int)size;
}

void *shmat(int size, const void *at __attribute__((unused)), int flags __attribute__((unused)))
{
	return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}
