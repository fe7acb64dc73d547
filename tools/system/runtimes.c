// SPDX-License-Identifier: GPL-2.0-only
/* Where each runtime keeps its names. Documentation/containers.rst has the same as a table. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "system/host.h"
#include "system/runtimes.h"
#include "util/strings.h"
#include "util/text.h"

/* The configuration of a container has some 10K, and a list of them under 1K for each. */
#define MAX_CONFIG_BYTES	(1 << 20)
#define MAX_LIST_BYTES		(16 << 20)
#define MAX_ENTRIES		100000
/* Each namespace of containerd costs a lookup for each container that is not found elsewhere. */
#define MAX_NAMESPACES		16

#define CONTAINER_LOGS		"/var/log/containers"
#define POD_LOGS		"/var/log/pods"
#define BUNDLES			"containerd/io.containerd.runtime.v2.task"

/**
 * struct storage - the data of Docker and Podman, as root or one other user runs them
 * @user: that user's id, or -1 for root
 * @docker: Docker's directory
 * @podman: Podman's directory
 * @listed: the lists in @podman have been read
 * @containers: what they have
 * @problem: why one of them could not be used, or NULL
 */
struct storage {
	long user;
	char *docker;
	char *podman;
	bool listed;
	struct directory_of_names containers;
	char *problem;
};

/**
 * struct runtimes - what has been read in one round
 * @root: the directory that stands for the host's /
 * @has_logs: @logs has been read
 * @logs: the kubelet's containers and pods, by the names of their logs
 * @has_namespaces: @namespaces has been read
 * @namespaces: the directory of bundles for each namespace of containerd
 * @storages: one for each user who has been asked about
 * @nr_storages: the length of @storages
 */
struct runtimes {
	int root;
	bool has_logs;
	struct directory_of_names logs;
	bool has_namespaces;
	struct strings namespaces;
	struct storage *storages;
	size_t nr_storages;
};

/* @root is an open directory, which stays the caller's. */
struct runtimes *runtimes_open(int root)
{
	struct runtimes *runtimes = xcalloc(1, sizeof(*runtimes));

	runtimes->root = root;
	return runtimes;
}

void runtimes_close(struct runtimes *runtimes)
{
	for (size_t i = 0; i < runtimes->nr_storages; i++) {
		struct storage *storage = &runtimes->storages[i];

		free(storage->docker);
		free(storage->podman);
		free(storage->problem);
		directory_free(&storage->containers);
	}
	free(runtimes->storages);
	directory_free(&runtimes->logs);
	strings_free(&runtimes->namespaces);
	free(runtimes);
}

/* Say why read_below() failed with @error on @path. For 0, the parser has refused the text. */
static char *describe(const char *path, int error, size_t most)
{
	if (error == ENOENT || error == ENOTDIR)
		return xprintf("%s is missing", path);
	if (error == EFBIG)
		return xprintf("%s is over %s", path, size_label((double)most).text);
	if (error == EINVAL)
		return xprintf("%s is not a regular file", path);
	return error ? xprintf("%s cannot be read: %s", path, strerror(error)) :
		       xprintf("%s is damaged", path);
}

static struct strings list_directory(const struct runtimes *runtimes, const char *path)
{
	int fd = open_below(runtimes->root, path, O_RDONLY | O_DIRECTORY);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);
	struct strings names = {};
	struct dirent *entry;

	while (directory && names.nr < MAX_ENTRIES && (entry = readdir(directory)))
		if (*entry->d_name != '.')
			strings_add(&names, xcopy(entry->d_name));
	if (directory)
		closedir(directory);
	else if (fd >= 0)
		close(fd);
	return names;
}

static void add_logs(struct runtimes *runtimes, const char *path, typeof(parse_pod_logs) *parse)
{
	struct strings names = list_directory(runtimes, path);

	for (size_t i = 0; i < names.nr; i++)
		parse(&runtimes->logs, names.all[i]);
	strings_free(&names);
}

/* One listing names all containers of a node, which is far cheaper than a file for each. */
static const struct naming *find_in_logs(struct runtimes *runtimes, const char *key)
{
	if (!runtimes->has_logs) {
		add_logs(runtimes, CONTAINER_LOGS, parse_container_log);
		add_logs(runtimes, POD_LOGS, parse_pod_logs);
		directory_sort(&runtimes->logs);
		runtimes->has_logs = true;
	}
	return directory_find(&runtimes->logs, key);
}

static const struct strings *namespaces_of(struct runtimes *runtimes)
{
	static const char *const places[] = { "/run/" BUNDLES, "/run/k3s/" BUNDLES };

	for (size_t i = 0; !runtimes->has_namespaces && i < ARRAY_SIZE(places); i++) {
		struct strings names = list_directory(runtimes, places[i]);

		for (size_t n = 0; n < names.nr && n < MAX_NAMESPACES; n++)
			strings_add(&runtimes->namespaces,
				    xprintf("%s/%s", places[i], names.all[n]));
		strings_free(&names);
	}
	runtimes->has_namespaces = true;
	return &runtimes->namespaces;
}

/* getpwuid() could ask a daemon or the network, and in a container it has the wrong users. */
static char *home_of(const struct runtimes *runtimes, long user)
{
	char *text = read_below(runtimes->root, "/etc/passwd", MAX_LIST_BYTES), *home = NULL;
	FILE *stream = text && *text ? fmemopen(text, strlen(text), "r") : NULL;
	struct passwd entry, *found;
	char line[4096];

	while (stream && !home && !fgetpwent_r(stream, &entry, line, sizeof(line), &found))
		if (entry.pw_uid == user && *entry.pw_dir == '/')
			home = xcopy(entry.pw_dir);
	if (stream)
		fclose(stream);
	free(text);
	return home ?: xprintf("/home/(user %ld)", user);
}

/* The directory that the file @settings names, or else @otherwise. */
static char *data_directory(const struct runtimes *runtimes, const char *settings,
			    char *(*parse)(const char *text), const char *otherwise)
{
	char *text = read_below(runtimes->root, settings, MAX_CONFIG_BYTES);
	char *directory = text ? parse(text) : NULL;

	free(text);
	return directory ?: xcopy(otherwise);
}

static struct storage *storage_of(struct runtimes *runtimes, long user)
{
	struct storage *storage;
	char *home;

	for (size_t i = 0; i < runtimes->nr_storages; i++)
		if (runtimes->storages[i].user == user)
			return &runtimes->storages[i];
	runtimes->storages = xgrow(runtimes->storages, runtimes->nr_storages, sizeof(*storage));
	storage = &runtimes->storages[runtimes->nr_storages++];
	storage->user = user;
	if (user <= 0) {
		storage->docker = data_directory(runtimes, "/etc/docker/daemon.json",
						 parse_docker_root, "/var/lib/docker");
		storage->podman = data_directory(runtimes, "/etc/containers/storage.conf",
						 parse_podman_root, "/var/lib/containers/storage");
		return storage;
	}
	home = home_of(runtimes, user);
	storage->docker = xprintf("%s/.local/share/docker", home);
	storage->podman = xprintf("%s/.local/share/containers/storage", home);
	free(home);
	return storage;
}

/* One container's search through the files that may name it. */
struct search {
	struct runtimes *runtimes;
	const struct cgroup_role *role;
	struct naming *naming;
	char *problem;
	bool found_file;
};

/* Try the file @path, which is freed. A file that is there tells more than one that is not. */
static bool try_config(struct search *search, char *path, typeof(parse_oci_config) *parse)
{
	char *text = read_below(search->runtimes->root, path, MAX_CONFIG_BYTES);
	int error = text ? 0 : errno;
	bool parsed = text && parse(search->naming, text);
	bool named = parsed && search->naming->name;

	if (!named && !search->found_file && (!search->problem || error != ENOENT)) {
		free(search->problem);
		search->problem = parsed ? xprintf("%s has no name", path) :
					   describe(path, error, MAX_CONFIG_BYTES);
		search->found_file = error != ENOENT;
	}
	free(text);
	free(path);
	return named;
}

static bool try_docker(struct search *search)
{
	const struct storage *storage = storage_of(search->runtimes, search->role->user);

	return try_config(search, xprintf("%s/containers/%s/config.v2.json", storage->docker,
					  search->role->id), parse_docker_config);
}

static bool try_containerd(struct search *search)
{
	const struct strings *namespaces = namespaces_of(search->runtimes);
	struct naming *naming = search->naming;

	for (size_t i = 0; i < namespaces->nr; i++) {
		if (!try_config(search, xprintf("%s/%s/config.json", namespaces->all[i],
						search->role->id), parse_oci_config))
			continue;
		if (!naming->namespace)
			naming->namespace = xcopy(strrchr(namespaces->all[i], '/') + 1);
		return true;
	}
	return false;
}

static bool try_crio(struct search *search)
{
	return try_config(search,
			  xprintf("/run/containers/storage/overlay-containers/%s/userdata/config.json",
				  search->role->id), parse_oci_config);
}

static bool try_logs(struct search *search)
{
	const struct cgroup_role *role = search->role;
	const struct naming *naming = find_in_logs(search->runtimes, *role->id ? role->id :
										role->pod);

	if (naming)
		naming_copy(search->naming, naming);
	else if (*role->id)
		search->problem = xprintf(CONTAINER_LOGS " has no container %.*s, and nor has a runtime",
					  SHORT_ID_LENGTH, role->id);
	return naming;
}

/*
 * Podman has a directory for each storage driver, and a second list for containers run with --rm.
 */
static void list_podman(const struct runtimes *runtimes, struct storage *storage)
{
	static const char *const drivers[] = { "overlay", "btrfs", "zfs", "vfs" };
	static const char *const lists[] = { "containers.json", "volatile-containers.json" };

	for (size_t i = 0; i < ARRAY_SIZE(drivers) * ARRAY_SIZE(lists); i++) {
		char *path = xprintf("%s/%s-containers/%s", storage->podman,
				     drivers[i / ARRAY_SIZE(lists)], lists[i % ARRAY_SIZE(lists)]);
		char *text = read_below(runtimes->root, path, MAX_LIST_BYTES);
		int error = text ? 0 : errno;

		if (!(text && parse_podman_list(&storage->containers, text)) && error != ENOENT &&
		    !storage->problem)
			storage->problem = describe(path, error, MAX_LIST_BYTES);
		free(text);
		free(path);
	}
	directory_sort(&storage->containers);
	storage->listed = true;
}

static bool try_podman(struct search *search)
{
	struct storage *storage = storage_of(search->runtimes, search->role->user);
	const struct naming *naming;

	if (!storage->listed)
		list_podman(search->runtimes, storage);
	naming = directory_find(&storage->containers, search->role->id);
	if (naming)
		naming_copy(search->naming, naming);
	else
		search->problem = xcopy(storage->problem) ?:
				  xprintf("%s lists no container %.*s", storage->podman,
					  SHORT_ID_LENGTH, search->role->id);
	return naming;
}

static bool try_all(struct search *search)
{
	switch (search->role->manager) {
	case KUBERNETES:
		return try_logs(search) || (*search->role->id &&
		       (try_containerd(search) || try_crio(search) || try_docker(search)));
	case PODMAN:
		return try_podman(search);
	case DOCKER:
		return try_docker(search);
	default:
		return try_containerd(search) || try_crio(search);
	}
}

/*
 * Fill the empty @naming for the container or pod of @role, whose path has an id. If a container
 * has no name, return an allocated phrase that says why. Otherwise return NULL.
 */
char *runtimes_look_up(struct runtimes *runtimes, const struct cgroup_role *role,
		       struct naming *naming)
{
	struct search search = { runtimes, role, naming, NULL, false };

	if (!try_all(&search)) {
		naming_free(naming);
		return search.problem;
	}
	free(search.problem);
	return NULL;
}

/*
 * The cgroup of a container that ctr has started is /NAMESPACE/NAME, which could be anything. If
 * containerd has a bundle for the start of @cgroup, set @role and @naming to match, and return
 * true.
 */
bool runtimes_know_plain(struct runtimes *runtimes, const char *cgroup, struct cgroup_role *role,
			 struct naming *naming)
{
	const char *second = strchr(cgroup + 1, '/');
	const char *end = second ? strchrnul(second + 1, '/') : NULL;
	const struct strings *namespaces = second ? namespaces_of(runtimes) : NULL;
	int fd = -1;

	for (size_t i = 0; second && fd < 0 && i < namespaces->nr; i++) {
		const char *last = strrchr(namespaces->all[i], '/');
		char *path;

		if (path_below(cgroup, last) != second || end == second + 1)
			continue;
		path = xprintf("%s%.*s", namespaces->all[i], (int)(end - second), second);
		fd = open_below(runtimes->root, path, O_PATH | O_DIRECTORY);
		free(path);
	}
	if (fd < 0)
		return false;
	close(fd);
	role->manager = CONTAINERD;
	role->length = end - cgroup;
	naming->namespace = xprintf("%.*s", (int)(second - cgroup - 1), cgroup + 1);
	naming->name = xprintf("%.*s", (int)(end - second - 1), second + 1);
	return true;
}
