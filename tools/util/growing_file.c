// SPDX-License-Identifier: GPL-2.0-only
/* Write a file bit by bit, without harm to the one that it is to replace. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/alloc.h"
#include "util/growing_file.h"

/* Open @path, or standard output for "-". Write to file->fd after that. */
void growing_file_open(struct growing_file *file, const char *path)
{
	const struct destination *to = &file->to;
	char *partial;

	*file = (struct growing_file) {};
	destination_find(&file->to, path);
	if (to->stream) {
		file->fd = destination_open_stream(to);
		return;
	}
	file->beside = to->exists;
	if (file->beside) {
		file->fd = destination_open_beside(to, ".partial-", &partial);
	} else {
		partial = xprintf("%s", to->path);
		file->fd = open(partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
		if (file->fd < 0)
			cannot_write(to->name);
	}
	/* This is set only now, so that a file that we did not create is never discarded. */
	file->partial = partial;
	if (!destination_pass_on_mode(to, file->fd))
		cannot_write(to->name);
}

static void forget(struct growing_file *file)
{
	free(file->partial);
	file->partial = NULL;
	destination_free(&file->to);
}

/* Put the finished file in place. If that fails, it stays at file->partial. */
void growing_file_close(struct growing_file *file)
{
	if ((file->partial && fsync(file->fd)) || close(file->fd) ||
	    (file->beside && rename(file->partial, file->to.path)))
		cannot_write(file->to.name);
	forget(file);
}

/* Remove what was written, unless it went to a stream or has been put in place. */
void growing_file_discard(struct growing_file *file)
{
	if (file->partial) {
		close(file->fd);
		unlink(file->partial);
	}
	forget(file);
}
