// SPDX-License-Identifier: GPL-2.0-only
/* What each manager calls a control file, and the commands that carry out a finding's actions. */
#include <ctype.h>
#include <inttypes.h>

#include "analysis/diagnosis.h"
#include "analysis/managers.h"

#define MEBIBYTE	(1 << 20)

static const struct term {
	const char *control;
	const char *of[NR_MANAGERS];
} terms[] = {
	{ "memory.max", {
		[SYSTEMD] = "MemoryMax", [LXC] = "lxc.cgroup2.memory.max", [DOCKER] = "--memory",
		[PODMAN] = "--memory", [CONTAINERD] = "--memory",
		[KUBERNETES] = "resources.limits.memory" } },
	/* Under cgroup v1 too, systemd takes MemoryMax, and with that set ignores MemoryLimit. */
	{ "memory.limit_in_bytes", {
		[SYSTEMD] = "MemoryMax", [LXC] = "lxc.cgroup.memory.limit_in_bytes",
		[DOCKER] = "--memory", [PODMAN] = "--memory", [CONTAINERD] = "--memory",
		[KUBERNETES] = "resources.limits.memory" } },
	{ "memory.low", {
		[SYSTEMD] = "MemoryLow", [DOCKER] = "--memory-reservation",
		[PODMAN] = "--memory-reservation", [CONTAINERD] = "--memory-reservation" } },
	{ "memory.high", { [SYSTEMD] = "MemoryHigh" } },
	{ "memory.min", { [SYSTEMD] = "MemoryMin" } },
	{ "memory.swap.max", { [SYSTEMD] = "MemorySwapMax" } },
};

/* The kubelet sets the limits of its slices, though systemd has made them. */
static bool is_kubelets(const struct identity *identity)
{
	return identity && identity->manager != KUBERNETES && strstr(identity->cgroup, "kubepods");
}

/* What the manager of @identity, which may be NULL, calls the file @control; or else @control. */
const char *setting_term(const struct identity *identity, const char *control)
{
	if (!is_managed(identity) || is_kubelets(identity))
		return control;
	for (size_t i = 0; i < ARRAY_SIZE(terms); i++)
		if (!strcmp(control, terms[i].control))
			return terms[i].of[identity->manager] ?: control;
	return control;
}

/* A size for such a setting. To Kubernetes, 64M would be millions of bytes. */
struct label setting_size(const struct identity *identity, double bytes)
{
	struct label label = size_label(bytes);
	size_t length = strlen(label.text);

	if (is_managed(identity) && identity->manager == KUBERNETES && bytes >= 1024)
		label.text[length] = 'i';
	label.text[length + 1] = '\0';
	return label;
}

/* @bytes exactly, in a form that all the managers take. */
static struct label exact_size(int64_t bytes, const char *unit)
{
	struct label label;

	if (bytes % MEBIBYTE || !bytes)
		snprintf(label.text, sizeof(label.text), "%" PRId64, bytes);
	else
		snprintf(label.text, sizeof(label.text), "%" PRId64 "%s", bytes / MEBIBYTE, unit);
	return label;
}

/* Every runtime allows only such names. Another could be taken for an option, or for a command. */
static bool is_plain(const char *name)
{
	if (!name || !isalnum((unsigned char)*name))
		return false;
	while (isalnum((unsigned char)*name) || (*name && strchr("_.-", *name)))
		name++;
	return !*name;
}

static const struct naming *naming_of(const struct identity *identity)
{
	static const struct naming none;

	return identity->container ? &identity->container->naming : &none;
}

static char *systemctl_command(const struct action *action, const char *property)
{
	const struct identity *identity = action->identity;
	char *unit = shell_word(identity->unit), *command;

	command = xprintf("systemctl%s set-property %s%s %s=%s", identity->user >= 0 ? " --user" : "",
			  *identity->unit == '-' ? "-- " : "", unit, property,
			  action->bytes < MAX_NUMBER ? exact_size(action->bytes, "M").text :
						       "infinity");
	free(unit);
	return command;
}

/* These refuse a limit above that on memory and swap together, so that one moves with it. */
static char *update_command(const struct action *action, const char *program, const char *option)
{
	const struct identity *identity = action->identity;
	const char *name = naming_of(identity)->name;
	bool by_id = action->by_id || !is_plain(name);
	char *swap, *command;

	if (by_id && !*identity->id)
		return NULL;
	if (strcmp(option, "--memory"))
		swap = xcopy("");
	else if (action->swap < MAX_NUMBER)
		swap = xprintf(" --memory-swap %s",
			       exact_size(action->bytes + action->swap, "M").text);
	else
		swap = xcopy(" --memory-swap -1");
	command = xprintf("%s update %s %s%s %.*s", program, option,
			  exact_size(action->bytes, "M").text, swap,
			  by_id ? SHORT_ID_LENGTH : MAX_NAME_BYTES, by_id ? identity->id : name);
	free(swap);
	return command;
}

/* ctr cannot change a running container, but the runc that it has used can. */
static char *containerd_command(const struct action *action, const char *option)
{
	const struct naming *naming = naming_of(action->identity);
	char *program, *command;

	if (!is_plain(naming->namespace) || !is_plain(naming->name))
		return NULL;
	if (!*action->identity->id)
		return xprintf("runc --root /run/containerd/runc/%s update %s %s %s",
			       naming->namespace, option, exact_size(action->bytes, "M").text,
			       naming->name);
	program = xprintf("nerdctl -n %s", naming->namespace);
	command = update_command(action, program, option);
	free(program);
	return command;
}

/*
 * A resize must not change the QoS class, so in a Guaranteed pod the request moves too. With a UID,
 * the patch fails on any other pod of that name.
 */
static char *kubectl_command(const struct action *action)
{
	const struct naming *naming = naming_of(action->identity);
	struct label size = exact_size(action->bytes, "Mi");
	char *request, *uid, *command;

	if (!is_plain(naming->namespace) || !is_plain(naming->pod) || !is_plain(naming->name))
		return NULL;
	request = action->identity->guaranteed ?
		  xprintf(", \"requests\":{\"memory\":\"%s\"}", size.text) : xcopy("");
	uid = action->by_id ? xprintf("\"metadata\":{\"uid\":\"%s\"}, ", action->identity->pod) :
			      xcopy("");
	command = xprintf("kubectl -n %s patch pod %s --subresource=resize -p '{%s\"spec\":{\"containers\":[{\"name\":\"%s\", \"resources\":{\"limits\":{\"memory\":\"%s\"}%s}}]}}'",
			  naming->namespace, naming->pod, uid, naming->name, size.text, request);
	free(uid);
	free(request);
	return command;
}

/* Return the manager's command for @action, or NULL if it has none. */
static char *manager_command(const struct action *action)
{
	const char *term = setting_term(action->identity, action->control);

	if (term == action->control)
		return NULL;
	switch (action->identity->manager) {
	case SYSTEMD:
		return action->identity->unit ? systemctl_command(action, term) : NULL;
	case DOCKER:
		return update_command(action, "docker", term);
	case PODMAN:
		return update_command(action, "podman", term);
	case CONTAINERD:
		return containerd_command(action, term);
	case KUBERNETES:
		return kubectl_command(action);
	default:
		return NULL;
	}
}

static char *echo_command(const struct action *action)
{
	char *value = shell_word(action->value), *path = shell_word(action->path);
	char *command = xprintf("echo %s > %s", value, path);

	free(value);
	free(path);
	return command;
}

static bool is_hard_limit(const struct action *action)
{
	return action->control && (!strcmp(action->control, "memory.max") ||
				   !strncmp(action->control, "memory.memsw.", 13) ||
				   !strcmp(action->control, "memory.limit_in_bytes"));
}

/*
 * Whether the command for a later action brings @action about too. The limit of a pod is the sum of
 * those of its containers, and the limit on memory and swap is an option of the same command.
 */
static bool is_implied(const struct finding *finding, const struct action *action)
{
	if (!is_managed(action->identity) || action->identity->manager < DOCKER ||
	    !is_hard_limit(action))
		return false;
	for (const struct action *later = action + 1;
	     later < finding->actions + finding->nr_actions; later++) {
		char *command = is_hard_limit(later) ? manager_command(later) : NULL;
		bool implies = command &&
			       path_below(later->identity->cgroup, action->identity->cgroup);

		free(command);
		if (implies)
			return true;
	}
	return false;
}

/* Add @command, which is taken over, unless the list ends with it already. */
static void add_once(struct strings *commands, char *command)
{
	if (commands->nr && !strcmp(commands->all[commands->nr - 1], command))
		free(command);
	else
		strings_add(commands, command);
}

/* Set the commands of @finding from its actions, and add what they need said to its next step. */
void add_commands(struct finding *finding)
{
	bool fleeting = false, resizes = false;

	for (size_t i = 0; i < finding->nr_actions; i++) {
		const struct action *action = &finding->actions[i];
		const struct identity *identity = action->identity;
		char *command;

		if (is_implied(finding, action))
			continue;
		command = action->control ? manager_command(action) : NULL;
		if (command && identity->user >= 0)
			strings_add(&finding->commands,
				    xprintf("# Run the next one as the user with id %ld.",
					    identity->user));
		resizes |= command && identity->manager == KUBERNETES;
		fleeting |= !command && action->control &&
			    (is_managed(identity) || is_kubelets(identity)) &&
			    strcmp(action->control, "memory.reclaim");
		add_once(&finding->commands, command ?: echo_command(action));
	}
	if (resizes)
		add_sentence(&finding->next, "The command needs Kubernetes 1.33, and holds for this pod only: change the pod's template too.");
	if (fleeting)
		add_sentence(&finding->next, "A write to a cgroup's file lasts only until its manager sets that again.");
}
