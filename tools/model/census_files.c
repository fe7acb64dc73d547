// SPDX-License-Identifier: GPL-2.0-only
/*
 * Give tmpfs and cache the names of files. A machine may have millions, so the work is bounded: the
 * largest files are measured one by one, and the others count for their directory or mount.
 */
#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "model/census_live.h"
#include "system/host.h"
#include "util/alloc.h"
#include "util/file.h"

#define MIN_BYTES	(1 << 20)
/* The most directory entries and descriptors that are looked at, and files that are measured. */
#define MAX_ENTRIES	20000
#define MAX_MEASURED	128
#define MAX_DEPTH	8
/* So many of the largest processes are searched for open files. */
#define MAX_PROCESSES	32

/* A file that has been measured for @tenant, and the holders of the census that it has made. */
struct known {
	struct file_id id;
	const struct tenant *tenant;
	size_t first;
	size_t end;
};

/* What is left of the bounds, the tmpfs mounts that have been walked, and the files measured. */
struct search {
	struct survey *survey;
	int entries;
	int measured;
	dev_t *devices;
	size_t nr_devices;
	struct known *known;
	size_t nr_known;
};

/* One tmpfs: the bytes that no file of it has got yet, and the cgroup of a file that has some. */
struct tmpfs {
	dev_t device;
	int64_t rest;
	struct tenant *tenant;
};

static void name_file(struct survey *survey, struct tenant *tenant, bool tmpfs, const char *path,
		      int64_t bytes)
{
	static const enum holding kinds[][4] = {
		{ HELD_PROTECTED, HELD_CACHE, HELD_DEAD_CACHE, HELD_DIRTY },
		{ HELD_TMPFS, HELD_DEAD_TMPFS, HELD_LOCKED, HELD_LOCKED },
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds[0]); i++)
		bytes = name_holding(survey, tenant, (struct holder) {
			.what = kinds[tmpfs][i], .bytes = bytes, .path = (char *)path,
		});
}

static struct tenant *tenant_with_id(const struct survey *survey, int64_t id)
{
	for (size_t i = 0; id && i < survey->nr_tenants; i++)
		if (survey->tenants[i].id == id)
			return &survey->tenants[i];
	return NULL;
}

static struct file_id id_of(const struct stat *status)
{
	return (struct file_id) { status->st_dev, status->st_ino };
}

/* The entry of the file @id for @tenant or, if that is NULL, for any; or NULL. */
static const struct known *find_known(const struct search *search, struct file_id id,
				      const struct tenant *tenant)
{
	for (size_t i = 0; i < search->nr_known; i++) {
		const struct known *known = &search->known[i];

		if (known->id.device == id.device && known->id.inode == id.inode &&
		    (!tenant || known->tenant == tenant))
			return known;
	}
	return NULL;
}

/* Like name_file(), and note that the file @id has been dealt with. @tenant may be NULL. */
static void name_known(struct search *search, struct file_id id, struct tenant *tenant, bool tmpfs,
		       const char *path, int64_t bytes)
{
	size_t first = search->survey->census->nr_holders;

	if (tenant)
		name_file(search->survey, tenant, tmpfs, path, bytes);
	search->known = xgrow(search->known, search->nr_known, sizeof(*search->known));
	search->known[search->nr_known++] =
		(struct known) { id, tenant, first, search->survey->census->nr_holders };
}

/* The only cgroup that has about @bytes of tmpfs without a name, or NULL. */
static struct tenant *only_candidate(const struct survey *survey, int64_t bytes)
{
	struct tenant *found = NULL;

	for (size_t i = 0; i < survey->nr_tenants; i++) {
		struct tenant *tenant = &survey->tenants[i];

		if (tenant->unnamed[HELD_TMPFS] + tenant->unnamed[HELD_DEAD_TMPFS] <
		    bytes - bytes / 8)
			continue;
		if (found)
			return NULL;
		found = tenant;
	}
	return found;
}

/*
 * Name the open file @fd as @path if it is large. Returns its cgroup, or NULL.
 *
 * The pages of fallocate() do not show as resident until they are touched, and neither does their
 * cgroup. But whatever a file has beyond all that is in swap must be in memory.
 */
static struct tenant *name_tmpfs_file(struct search *search, int fd, const struct stat *status,
				      const char *path)
{
	const char *meminfo = search->survey->machine.meminfo;
	struct tenant *tenant = tenant_with_id(search->survey, charged_cgroup(fd, status));
	int64_t most = status->st_blocks * 512, bytes = 0;
	int64_t least = most - (meminfo_bytes(meminfo, "SwapTotal:") -
				meminfo_bytes(meminfo, "SwapFree:"));

	search->measured--;
	if (!tenant && least >= MIN_BYTES)
		tenant = only_candidate(search->survey, least);
	if (most >= MIN_BYTES)
		bytes = least < most ? resident_bytes(fd, status) : most;
	name_known(search, id_of(status), tenant, true, path,
		   bytes > most ? most : bytes < least ? least : bytes);
	return tenant;
}

static void visit_file(struct search *search, struct tmpfs *tmpfs, int directory, const char *name,
		       struct file_id id, const char *path)
{
	struct tenant *tenant;
	struct stat status;
	int fd;

	if (find_known(search, id, NULL))
		return;
	fd = open_regular(open_handle(directory, name, false), id, &search->survey->leases,
			  &status);
	if (fd < 0)
		return;
	tenant = name_tmpfs_file(search, fd, &status, path);
	if (status.st_blocks * 512 >= MIN_BYTES)
		tmpfs->rest -= status.st_blocks * 512;
	else
		tmpfs->tenant = tenant;
	close(fd);
}

/* Walk the directory @fd, and close it. Of the small files, only one is asked for its cgroup. */
static void walk(struct search *search, struct tmpfs *tmpfs, int fd, const char *path, int depth)
{
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);
	struct dirent *entry;
	struct stat status;

	while (directory && search->measured > 0 && search->entries-- > 0 &&
	       (entry = readdir(directory))) {
		const char *name = entry->d_name;
		char *below;

		if (!strcmp(name, ".") || !strcmp(name, "..") ||
		    fstatat(fd, name, &status,
			    AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_STATX_DONT_SYNC) ||
		    status.st_dev != tmpfs->device)
			continue;
		below = xprintf("%s/%s", path[1] ? path : "", name);
		if (S_ISDIR(status.st_mode) && depth < MAX_DEPTH)
			walk(search, tmpfs,
			     openat(fd, name,
				    O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_NOATIME | O_CLOEXEC),
			     below, depth + 1);
		else if (status.st_blocks * 512 >= (tmpfs->tenant ? MIN_BYTES : 1))
			visit_file(search, tmpfs, fd, name, id_of(&status), below);
		free(below);
	}
	if (directory)
		closedir(directory);
}

static bool was_walked(const struct search *search, dev_t device)
{
	for (size_t i = 0; i < search->nr_devices; i++)
		if (search->devices[i] == device)
			return true;
	return false;
}

/* Walk the tmpfs of @mount, unless another filesystem covers it now. */
static void walk_mount(struct search *search, const struct mount *mount, const char *root)
{
	struct tmpfs tmpfs = { .device = device_of(mount) };
	char *path = xprintf("%s%s", root, mount->point);
	int handle = open_handle(AT_FDCWD, path, true);
	struct statfs usage;
	struct stat status;

	free(path);
	if (handle < 0)
		return;
	if (!fstatat(handle, "", &status, AT_EMPTY_PATH | AT_STATX_DONT_SYNC) &&
	    status.st_dev == tmpfs.device && !fstatfs(handle, &usage)) {
		search->devices = xgrow(search->devices, search->nr_devices, sizeof(dev_t));
		search->devices[search->nr_devices++] = tmpfs.device;
		tmpfs.rest = (int64_t)((usage.f_blocks - usage.f_bfree) * usage.f_bsize);
	}
	if (tmpfs.rest >= MIN_BYTES)
		walk(search, &tmpfs,
		     openat(handle, ".", O_RDONLY | O_DIRECTORY | O_NOATIME | O_CLOEXEC),
		     mount->point, 0);
	close(handle);
	path = xprintf("%s/", mount->point[1] ? mount->point : "");
	if (tmpfs.tenant)
		name_file(search->survey, tmpfs.tenant, true, path, tmpfs.rest);
	free(path);
}

/* Walk each tmpfs of @mounts, whose mount points lie below the directory @root. */
static void walk_mounts(struct search *search, const struct mounts *mounts, const char *root)
{
	for (size_t i = 0; i < mounts->nr && search->entries > 0; i++) {
		const struct mount *mount = &mounts->all[i];

		if ((strcmp(mount->type, "tmpfs") && strcmp(mount->type, "devtmpfs")) ||
		    strcmp(mount->root, "/"))
			continue;
		search->entries--;
		if (!was_walked(search, device_of(mount)))
			walk_mount(search, mount, root);
	}
}

static bool has_unnamed(const struct tenant *tenant, enum holding what)
{
	return tenant->unnamed[what] >= MIN_BYTES &&
	       tenant->unnamed[what] >= tenant->held[what] / 10;
}

/* Return whether the file @id is known. If so, note that @process has it open. */
static bool note_opener(struct search *search, struct file_id id, const struct process *process)
{
	const struct known *known = find_known(search, id, NULL);

	if (!known)
		return false;
	for (size_t i = known->first; i < known->end; i++) {
		struct holder *holder = &search->survey->census->holders[i];

		if (!holder->pid) {
			holder->pid = process->pid;
			holder->comm = xcopy(process->comm);
		}
	}
	return true;
}

/* The entry @name in @directory, which is /proc/PID/fd of @process, and what it leads to. */
struct descriptor {
	const struct process *process;
	int directory;
	const char *name;
	struct stat status;
	char path[PATH_MAX];
};

static int open_descriptor(const struct search *search, const struct descriptor *descriptor,
			   struct stat *status)
{
	return open_regular(open_handle(descriptor->directory, descriptor->name, true),
			    id_of(&descriptor->status), &search->survey->leases, status);
}

/*
 * Name the file behind a descriptor if it is large and on a disk. A device 0:N may be a file server,
 * for which we must not wait.
 */
static int64_t visit_cached(struct search *search, const struct descriptor *descriptor)
{
	struct file_id id = id_of(&descriptor->status);
	struct stat status;
	int fd;

	if (descriptor->status.st_size < MIN_BYTES || !major(id.device) ||
	    note_opener(search, id, descriptor->process))
		return 0;
	fd = open_descriptor(search, descriptor, &status);
	if (fd < 0)
		return 0;
	search->measured--;
	name_known(search, id, tenant_of(search->survey, descriptor->process->cgroup), false,
		   descriptor->path, resident_bytes(fd, &status));
	note_opener(search, id, descriptor->process);
	close(fd);
	return 0;
}

/*
 * Name the file behind a descriptor if it is a memfd or a deleted file of tmpfs, which no walk
 * finds. Of one that is too small for a name of its own, return the size.
 */
static int64_t visit_deleted(struct search *search, const struct descriptor *descriptor)
{
	const struct tenant *tenant = tenant_of(search->survey, descriptor->process->cgroup);
	int64_t bytes = descriptor->status.st_blocks * 512;
	struct file_id id = id_of(&descriptor->status);
	struct statfs filesystem;
	struct stat status;
	int fd;

	if (descriptor->status.st_nlink || !bytes || find_known(search, id, NULL) ||
	    (strncmp(descriptor->path, "/memfd:", 7) && !was_walked(search, id.device)))
		return 0;
	if ((bytes < MIN_BYTES || bytes < tenant->held[HELD_TMPFS] / 16) &&
	    descriptor->status.st_blksize == getpagesize()) {
		name_known(search, id, NULL, true, NULL, 0);
		return bytes;
	}
	fd = open_descriptor(search, descriptor, &status);
	if (fd < 0)
		return 0;
	/* A memfd may be of huge pages, and to map one of those would reserve it. */
	if (!fstatfs(fd, &filesystem) && filesystem.f_type == TMPFS_MAGIC)
		name_tmpfs_file(search, fd, &status, descriptor->path);
	note_opener(search, id, descriptor->process);
	close(fd);
	return 0;
}

/* Call @visit for each regular file that @process has open, and return the sum of the results. */
static int64_t visit_descriptors(struct search *search, const struct process *process,
				 int64_t (*visit)(struct search *search,
						  const struct descriptor *descriptor))
{
	char *path = xprintf("%s/proc/%" PRId64 "/fd", host_root(), process->pid);
	DIR *directory = opendir(path);
	struct dirent *entry;
	int64_t sum = 0;

	while (directory && search->measured > 0 && search->entries-- > 0 &&
	       (entry = readdir(directory))) {
		struct descriptor found = {
			.process = process, .directory = dirfd(directory), .name = entry->d_name,
		};

		/* Neither call waits for a file server. */
		if (!fstatat(found.directory, found.name, &found.status, AT_STATX_DONT_SYNC) &&
		    S_ISREG(found.status.st_mode) &&
		    readlinkat(found.directory, found.name, found.path, PATH_MAX - 1) >= 0)
			accumulate(&sum, visit(search, &found));
	}
	if (directory)
		closedir(directory);
	free(path);
	return sum;
}

/*
 * A container's own tmpfs shows only in its namespace. Its files get the names that they have
 * there.
 */
static void walk_mounts_of(struct search *search, const struct process *process)
{
	char *path = xprintf("%s/proc/%" PRId64 "/mountinfo", host_root(), process->pid);
	char *root = xprintf("%s/proc/%" PRId64 "/root", host_root(), process->pid);
	struct mounts *mounts = mounts_parse(read_file(path));

	walk_mounts(search, mounts, root);
	mounts_free(mounts);
	free(root);
	free(path);
}

void name_tmpfs_files(struct survey *survey)
{
	struct search search = { survey, .entries = MAX_ENTRIES, .measured = MAX_MEASURED };
	int left = MAX_PROCESSES;

	walk_mounts(&search, survey->mounts, host_root());
	for (size_t i = 0; i < survey->processes.nr && left; i++) {
		const struct process *process = &survey->processes.all[i];
		struct tenant *tenant = tenant_of(survey, process->cgroup);

		if (!has_unnamed(tenant, HELD_TMPFS))
			continue;
		walk_mounts_of(&search, process);
		name_holding(survey, tenant, (struct holder) {
			.what = HELD_TMPFS, .path = "[memfds and deleted files]",
			.bytes = visit_descriptors(&search, process, visit_deleted),
			.pid = process->pid, .comm = process->comm,
		});
		left--;
	}
	free(search.devices);
	free(search.known);
}

/* A line of the files view. @bytes is at first what it has brought in and reclaim has left. */
struct cached {
	struct tenant *tenant;
	struct file_location location;
	int64_t inode;
	int64_t traffic;
	int64_t bytes;
};

static int busiest_first(const void *a, const void *b)
{
	return order(((const struct cached *)b)->traffic, ((const struct cached *)a)->traffic);
}

static int by_directory(const void *left, const void *right)
{
	const struct cached *a = left, *b = right;

	return order(a->tenant - b->tenant, 0) ?: strcmp(a->location.path, b->location.path);
}

/* Name @file by itself if it is large. If not, cut its path down to its directory. */
static void name_or_cut(struct search *search, struct cached *file)
{
	char *path = file->location.path;
	struct stat status;
	int fd = -1;

	if (file->location.checkable && file->traffic >= MIN_BYTES && search->measured-- > 0) {
		fd = open_regular(open_handle(host_root_fd(), file->location.backing + 1, false),
				  (struct file_id) { .inode = file->inode },
				  &search->survey->leases, &status);
		file->bytes = 0;
	}
	/* A file has a line for each node. */
	if (fd >= 0 && !find_known(search, id_of(&status), file->tenant))
		file->bytes = resident_bytes(fd, &status);
	if (file->bytes >= MIN_BYTES) {
		name_known(search, fd < 0 ? (struct file_id) {} : id_of(&status), file->tenant,
			   false, path, file->bytes);
		file->bytes = 0;
	}
	if (fd >= 0)
		close(fd);
	/* The metadata of a filesystem has a name in brackets, and no directory. */
	if (*path && path[strlen(path) - 1] != ']' && strchr(path, '/'))
		strrchr(path, '/')[1] = '\0';
}

static struct cached *read_lines(struct survey *survey, const char *files_view, size_t *nr)
{
	char *copy = xcopy(files_view);
	struct cached *files = NULL;
	struct table table;

	for (table_open(&table, copy); table_next(&table);) {
		int64_t inserted = table_number(&table, "inserted") * getpagesize();
		int64_t evicted = table_number(&table, "evicted") * getpagesize();

		if (!strcmp(table_text(&table, "path"), "-") || table_number(&table, "unmounted"))
			continue;
		files = xgrow(files, *nr, sizeof(*files));
		files[(*nr)++] = (struct cached) {
			.tenant = tenant_of(survey, table_text(&table, "cgroup")),
			.location = locate_row(survey->mounts, &table),
			.inode = table_number(&table, "inode"), .traffic = inserted + evicted,
			.bytes = at_least_zero(inserted - evicted),
		};
	}
	free(copy);
	return files;
}

/* The module knows the files that have been busy since it was loaded, and processes the others. */
void name_cached_files(struct survey *survey, const char *files_view)
{
	struct search search = { survey, .entries = MAX_ENTRIES, .measured = MAX_MEASURED };
	size_t nr = 0;
	struct cached *files = read_lines(survey, files_view, &nr);

	if (nr)
		qsort(files, nr, sizeof(*files), busiest_first);
	for (size_t i = 0; i < nr; i++)
		name_or_cut(&search, &files[i]);
	search.measured = MAX_MEASURED;
	for (size_t i = 0; i < survey->processes.nr && i < MAX_PROCESSES; i++)
		visit_descriptors(&search, &survey->processes.all[i], visit_cached);
	if (nr)
		qsort(files, nr, sizeof(*files), by_directory);
	for (size_t i = 0; i < nr; i++) {
		if (i + 1 < nr && !by_directory(&files[i], &files[i + 1]))
			files[i + 1].bytes += files[i].bytes;
		else
			name_file(survey, files[i].tenant, false, files[i].location.path,
				  files[i].bytes);
		free(files[i].location.path);
		free(files[i].location.backing);
	}
	free(files);
	free(search.known);
}
