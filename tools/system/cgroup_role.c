// SPDX-License-Identifier: GPL-2.0-only
/*
 * Read a cgroup's path from the left, part by part. Documentation/containers.rst lists the forms.
 * This opens no file, so it gives the same for a path of another machine.
 */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "system/cgroup_role.h"
#include "util/alloc.h"

#define HEX		"0123456789abcdef"
#define UNIT_LETTERS	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789:-_.\\@"

const char *const manager_names[NR_MANAGERS] = {
	"none", "systemd", "lxc", "docker", "podman", "containerd", "kubernetes",
};

/* What goes before a container's id in the name of its cgroup. */
static const struct {
	const char *prefix;
	enum manager manager;
} id_prefixes[] = {
	{ "docker-", DOCKER }, { "libpod-", PODMAN }, { "libpod-payload-", PODMAN },
	{ "cri-containerd-", CONTAINERD }, { "nerdctl-", CONTAINERD }, { "crio-", CONTAINERD },
	{ "", CONTAINERD },
};

/**
 * struct walk - where the reading of a path has got to
 * @part: the present part
 * @parent: the part before it
 * @in_kubepods: the kubelet's tree has been entered
 * @holds_units: systemd manages the parent's children
 */
struct walk {
	char part[256];
	char parent[256];
	bool in_kubepods;
	bool holds_units;
};

static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? NULL : text + strlen(prefix);
}

static bool ends_with(const char *text, const char *end)
{
	return strlen(text) > strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

static bool take_id(struct cgroup_role *role, const char *text)
{
	if (!text || strspn(text, HEX) != ID_LENGTH ||
	    (text[ID_LENGTH] && strcmp(text + ID_LENGTH, ".scope")))
		return false;
	memcpy(role->id, text, ID_LENGTH);
	return true;
}

static bool take_container(struct cgroup_role *role, const struct walk *walk)
{
	const char *name = after(walk->part, "lxc.payload.");

	for (size_t i = 0; i < ARRAY_SIZE(id_prefixes); i++) {
		if (!take_id(role, after(walk->part, id_prefixes[i].prefix)))
			continue;
		role->manager = *role->pod ? KUBERNETES :
				!strcmp(walk->parent, "docker") ? DOCKER : id_prefixes[i].manager;
		*role->name = '\0';
		return true;
	}
	if (!name || !*name || *role->pod)
		return false;
	role->manager = LXC;
	memcpy(role->name, name, strlen(name) + 1);
	return true;
}

/*
 * The forms are podUID and PARENTS-podUID.slice, where the UID has _ for -. A containerd that does
 * not use systemd, under a kubelet that does, appends :cri-containerd:ID to the second.
 */
static bool take_pod(struct cgroup_role *role, const struct walk *walk)
{
	const char *slice = strstr(walk->part, "kubepods-"), *uid;
	size_t length;

	if (slice && strstr(slice, "-pod"))
		uid = strstr(slice, "-pod") + strlen("-pod");
	else
		uid = walk->in_kubepods ? after(walk->part, "pod") : NULL;
	length = uid ? strspn(uid, HEX "-_") : 0;
	/* That of a static pod is a hash, with no dashes. */
	if (*role->pod || (length != 32 && length != POD_UID_LENGTH))
		return false;
	if (slice ? strcmp(uid + length, ".slice") &&
		    !take_id(role, after(uid + length, ".slice:cri-containerd:")) : uid[length])
		return false;
	for (size_t i = 0; i < length; i++)
		role->pod[i] = (char)(uid[i] == '_' ? '-' : uid[i]);
	role->guaranteed = slice ? !!after(slice, "kubepods-pod") :
				   !strcmp(walk->parent, "kubepods");
	role->manager = KUBERNETES;
	*role->name = '\0';
	return true;
}

static bool take_unit(struct cgroup_role *role, struct walk *walk)
{
	static const char *const kinds[] = {
		".slice", ".service", ".scope", ".socket", ".mount", ".swap",
	};
	/* systemd puts _ before a name that could be taken for a control file, or starts with _. */
	const char *unit = after(walk->part, "_") ?: walk->part;
	const char *owner = after(walk->parent, "user@");
	size_t kind = 0;

	while (kind < ARRAY_SIZE(kinds) && !ends_with(unit, kinds[kind]))
		kind++;
	if (!walk->holds_units || *role->pod || kind == ARRAY_SIZE(kinds) ||
	    unit[strspn(unit, UNIT_LETTERS)])
		return false;
	if (owner && isdigit((unsigned char)*owner))
		role->user = (long)(strtoul(owner, NULL, 10) & UINT32_MAX);
	role->manager = SYSTEMD;
	snprintf(role->name, sizeof(role->name), "%s", unit);
	return true;
}

void cgroup_role(struct cgroup_role *role, const char *cgroup)
{
	struct walk walk = { .holds_units = true };

	*role = (struct cgroup_role) { .user = -1 };
	for (const char *at = cgroup; *at == '/' && !*role->id && role->manager != LXC;) {
		size_t length = strcspn(++at, "/");
		bool is_unit = false;

		/* No directory has a longer name. */
		if (length >= sizeof(walk.part))
			return;
		memcpy(walk.parent, walk.part, sizeof(walk.part));
		*(char *)mempcpy(walk.part, at, length) = '\0';
		at += length;
		if (!take_container(role, &walk) && !take_pod(role, &walk)) {
			is_unit = take_unit(role, &walk);
			if (!is_unit) {
				walk.in_kubepods |= !strcmp(walk.part, "kubepods");
				walk.holds_units = false;
				continue;
			}
		}
		role->length = at - cgroup;
		walk.holds_units = is_unit &&
				   (ends_with(walk.part, ".slice") || after(walk.part, "user@"));
	}
}

/* Return @unit for people to read, with \xNN undone. The caller frees it. */
char *unit_unescaped(const char *unit)
{
	char *text = xcopy(unit), *to = text;

	while (*unit) {
		char digits[3] = {};

		if (after(unit, "\\x") && strspn(unit + 2, HEX) >= 2)
			memcpy(digits, unit + 2, 2);
		/* A slash would make the name look like a path. */
		if (strtol(digits, NULL, 16) && strcmp(digits, "2f")) {
			*to++ = (char)strtol(digits, NULL, 16);
			unit += 4;
		} else {
			*to++ = *unit++;
		}
	}
	*to = '\0';
	return text;
}
