// SPDX-License-Identifier: GPL-2.0-only
/* Pick the names out of the files of containerd, CRI-O, Docker, Podman and the kubelet. */
#include <string.h>

#include "system/cgroup_role.h"
#include "system/runtime_files.h"
#include "util/alloc.h"
#include "util/json_reader.h"

void naming_copy(struct naming *to, const struct naming *from)
{
	*to = (struct naming) { xcopy(from->namespace), xcopy(from->pod), xcopy(from->name) };
}

void naming_free(struct naming *naming)
{
	free(naming->namespace);
	free(naming->pod);
	free(naming->name);
	*naming = (struct naming) {};
}

static int by_key(const void *a, const void *b)
{
	return strcmp(((const struct named_key *)a)->key, ((const struct named_key *)b)->key);
}

void directory_sort(struct directory_of_names *directory)
{
	sort_unless_sorted(directory->all, directory->nr, sizeof(*directory->all), by_key);
}

const struct naming *directory_find(const struct directory_of_names *directory, const char *key)
{
	const struct named_key wanted = { .key = (char *)key }, *found = NULL;

	if (directory->nr)
		found = bsearch(&wanted, directory->all, directory->nr, sizeof(wanted), by_key);
	return found ? &found->naming : NULL;
}

static void directory_cut(struct directory_of_names *directory, size_t nr)
{
	while (directory->nr > nr) {
		free(directory->all[--directory->nr].key);
		naming_free(&directory->all[directory->nr].naming);
	}
}

void directory_free(struct directory_of_names *directory)
{
	directory_cut(directory, 0);
	free(directory->all);
	directory->all = NULL;
}

/* A name that began with a slash could pose as the path of another cgroup. */
static bool is_fit(const char *name)
{
	return !name || (*name && *name != '/' && strlen(name) <= MAX_NAME_BYTES);
}

static bool is_sound(const struct naming *naming)
{
	return is_fit(naming->namespace) && is_fit(naming->pod) && is_fit(naming->name) &&
	       !naming->namespace == !naming->pod;
}

/* Take over @entry, and keep it if it is sound. */
static bool add_entry(struct directory_of_names *directory, struct named_key entry)
{
	if (!entry.key || !is_sound(&entry.naming) || !(entry.naming.name || entry.naming.pod)) {
		free(entry.key);
		naming_free(&entry.naming);
		return false;
	}
	directory->all = xgrow(directory->all, directory->nr, sizeof(entry));
	directory->all[directory->nr++] = entry;
	return true;
}

static void read_text_into(char **text, struct json_reader *reader)
{
	free(*text);
	*text = read_json_text(reader);
}

/* Move to the value of the present object's next member @wanted. At its end, return false. */
static bool find_member(struct json_reader *reader, const char *wanted)
{
	for (char *key; (key = next_json_key(reader)); skip_json_value(reader)) {
		bool found = !strcmp(key, wanted);

		free(key);
		if (found)
			return true;
	}
	return false;
}

/* The keys of containerd come first. CRI-O and cri-dockerd use the second set. */
static char **member_for(struct naming *naming, const char *label)
{
	if (!strcmp(label, "io.kubernetes.cri.sandbox-namespace") ||
	    !strcmp(label, "io.kubernetes.pod.namespace"))
		return &naming->namespace;
	if (!strcmp(label, "io.kubernetes.cri.sandbox-name") ||
	    !strcmp(label, "io.kubernetes.pod.name"))
		return &naming->pod;
	if (!strcmp(label, "io.kubernetes.cri.container-name") ||
	    !strcmp(label, "io.kubernetes.container.name") || !strcmp(label, "nerdctl/name"))
		return &naming->name;
	return NULL;
}

static void read_labels(struct naming *naming, struct json_reader *reader)
{
	if (!read_json_object(reader))
		return;
	for (char *key; (key = next_json_key(reader)); free(key)) {
		char **text = member_for(naming, key);

		if (text)
			read_text_into(text, reader);
		else
			skip_json_value(reader);
	}
	if (naming->pod && !naming->name)
		naming->name = xcopy(SANDBOX_NAME);
}

static bool finish(struct naming *to, struct naming *found, const struct json_reader *reader)
{
	if (reader->error || *reader->at || !is_sound(found)) {
		naming_free(found);
		return false;
	}
	naming_free(to);
	*to = *found;
	return true;
}

/* The config.json of a bundle. One that ctr has made is sound, and has no name. */
bool parse_oci_config(struct naming *naming, const char *text)
{
	struct json_reader reader = { .at = text };
	struct naming found = {};

	if (!read_json_object(&reader))
		return false;
	while (find_member(&reader, "annotations"))
		read_labels(&found, &reader);
	return finish(naming, &found, &reader);
}

/* Docker's config.v2.json. It has a slash before the name. */
bool parse_docker_config(struct naming *naming, const char *text)
{
	struct json_reader reader = { .at = text };
	struct naming found = {};
	char *name = NULL;

	if (!read_json_object(&reader))
		return false;
	for (char *key; (key = next_json_key(&reader)); free(key)) {
		if (!strcmp(key, "Name"))
			read_text_into(&name, &reader);
		else if (strcmp(key, "Config"))
			skip_json_value(&reader);
		else if (read_json_object(&reader))
			while (find_member(&reader, "Labels"))
				read_labels(&found, &reader);
	}
	if (!found.pod) {
		free(found.name);
		found.name = xcopy(name ? name + (*name == '/') : "");
	}
	free(name);
	return finish(naming, &found, &reader);
}

static void read_first_text(char **text, struct json_reader *reader)
{
	if (!read_json_array(reader))
		return;
	while (has_json_element(reader)) {
		if (*text)
			skip_json_value(reader);
		else
			*text = read_json_text(reader);
	}
}

/* Podman's containers.json, which has all containers. */
bool parse_podman_list(struct directory_of_names *directory, const char *text)
{
	struct json_reader reader = { .at = text };
	size_t before = directory->nr;

	if (!read_json_array(&reader))
		return false;
	while (has_json_element(&reader)) {
		struct named_key entry = {};

		if (!read_json_object(&reader))
			continue;
		for (char *key; (key = next_json_key(&reader)); free(key)) {
			if (!strcmp(key, "id"))
				read_text_into(&entry.key, &reader);
			else if (!strcmp(key, "names"))
				read_first_text(&entry.naming.name, &reader);
			else
				skip_json_value(&reader);
		}
		add_entry(directory, entry);
	}
	if (!reader.error && !*reader.at)
		return true;
	directory_cut(directory, before);
	return false;
}

/* Return the text at *@rest up to the next _, and step over both. No Kubernetes name has a _. */
static char *take_part(const char **rest)
{
	const char *start = *rest;
	size_t length = strcspn(start, "_");

	*rest += length + !!start[length];
	return xprintf("%.*s", (int)length, start);
}

/* An entry of /var/log/containers: POD_NAMESPACE_CONTAINER-ID.log */
bool parse_container_log(struct directory_of_names *directory, const char *file_name)
{
	const size_t tail = strlen("-") + ID_LENGTH + strlen(".log");
	struct named_key entry = {};
	size_t length;

	entry.naming.pod = take_part(&file_name);
	entry.naming.namespace = take_part(&file_name);
	length = strlen(file_name);
	if (length > tail && file_name[length - tail] == '-' &&
	    !strcmp(file_name + length - strlen(".log"), ".log")) {
		entry.naming.name = xprintf("%.*s", (int)(length - tail), file_name);
		entry.key = xprintf("%.*s", ID_LENGTH, file_name + length - tail + 1);
	}
	return add_entry(directory, entry);
}

/* An entry of /var/log/pods: NAMESPACE_POD_UID */
bool parse_pod_logs(struct directory_of_names *directory, const char *file_name)
{
	struct named_key entry = {};

	entry.naming.namespace = take_part(&file_name);
	entry.naming.pod = take_part(&file_name);
	entry.key = xcopy(*file_name ? file_name : NULL);
	return add_entry(directory, entry);
}

static char *absolute_or_null(char *path)
{
	if (path && *path == '/')
		return path;
	free(path);
	return NULL;
}

char *parse_docker_root(const char *daemon_json)
{
	struct json_reader reader = { .at = daemon_json };
	char *root = NULL;

	if (read_json_object(&reader))
		while (find_member(&reader, "data-root"))
			read_text_into(&root, &reader);
	return absolute_or_null(root);
}

/* The file is TOML, and the line is: graphroot = "PATH" */
char *parse_podman_root(const char *storage_conf)
{
	for (const char *line = storage_conf; *line; line += strcspn(line, "\n")) {
		const char *value;

		line += strspn(line, " \t\r\n");
		if (strncmp(line, "graphroot", strlen("graphroot")))
			continue;
		value = line + strlen("graphroot");
		value += strspn(value, " \t=");
		if (*value == '"' || *value == '\'')
			return absolute_or_null(xprintf("%.*s", (int)strcspn(value + 1, "\"'\n"),
							value + 1));
	}
	return NULL;
}
