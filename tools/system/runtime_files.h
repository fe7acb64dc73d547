/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The parsers for what container runtimes leave on disk. Whoever may start a container chooses its
 * name, so a name is any text, and a file may hold anything.
 */
#ifndef WST_SYSTEM_RUNTIME_FILES_H
#define WST_SYSTEM_RUNTIME_FILES_H

#include "util/util.h"

/* Kubernetes allows no longer name. A longer one counts as damage. */
#define MAX_NAME_BYTES	253
/* What cAdvisor calls the sandbox of a pod. */
#define SANDBOX_NAME	"POD"

/**
 * struct naming - what a runtime calls a container or a pod; each string is allocated or NULL
 * @namespace: that of Kubernetes, or else that of containerd
 * @pod: the Kubernetes pod
 * @name: the container
 */
struct naming {
	char *namespace;
	char *pod;
	char *name;
};

/* Namings by container id or pod UID. Call directory_sort() before directory_find(). */
struct directory_of_names {
	struct named_key {
		char *key;
		struct naming naming;
	} *all;
	size_t nr;
};

void naming_copy(struct naming *to, const struct naming *from);
void naming_free(struct naming *naming);
void directory_sort(struct directory_of_names *directory);
const struct naming *directory_find(const struct directory_of_names *directory, const char *key);
void directory_free(struct directory_of_names *directory);

/* Each of these returns false, and changes nothing, if the text is damaged. */
bool parse_oci_config(struct naming *naming, const char *text);
bool parse_docker_config(struct naming *naming, const char *text);
bool parse_podman_list(struct directory_of_names *directory, const char *text);
bool parse_container_log(struct directory_of_names *directory, const char *file_name);
bool parse_pod_logs(struct directory_of_names *directory, const char *file_name);

/* These return the directory that a runtime's settings name for its data, or NULL. Free it. */
char *parse_docker_root(const char *daemon_json);
char *parse_podman_root(const char *storage_conf);

#endif /* WST_SYSTEM_RUNTIME_FILES_H */
