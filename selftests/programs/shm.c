// SPDX-License-Identifier: GPL-2.0-only
/*
 * To preload into fio on the debug kernel, which has no System V IPC. fio shares
 * its segments only with its own children, so a segment's id can be its size.
 */
#include <stddef.h>
#include <sys/mman.h>
#include <sys/shm.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"

int shmget(key_t key, size_t size, int flags)
{
	return (int)size;
}

void *shmat(int size, const void *at, int flags)
{
	return mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
}
