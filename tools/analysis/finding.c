// SPDX-License-Identifier: GPL-2.0-only
/* Make, fill in and free one finding. */
#include <inttypes.h>
#include <stdlib.h>

#include "analysis/diagnosis.h"

/* Return a new finding whose cause is unknown. The pointer is valid until another one is added. */
struct finding *append_finding(struct findings *findings)
{
	findings->all = xgrow(findings->all, findings->nr, sizeof(*findings->all));
	findings->all[findings->nr].cause = "unknown";
	return &findings->all[findings->nr++];
}

/* Append a finding of @kind for the cgroup that is being examined, about @refaults pages. */
struct finding *begin_finding(struct diagnosis *diagnosis, const char *kind, int64_t refaults)
{
	struct finding *finding = append_finding(diagnosis->findings);

	finding->kind = kind;
	finding->group = diagnosis->group;
	finding->episode = diagnosis->episode;
	finding->refaults = refaults;
	finding->limit = own_binding_limit(diagnosis->group)->limit;
	return finding;
}

void add_evidence(struct finding *finding, const char *format, ...)
{
	va_list args;

	finding->evidence = xgrow(finding->evidence, finding->nr_evidence, sizeof(char *));
	va_start(args, format);
	finding->evidence[finding->nr_evidence++] = xvprintf(format, args);
	va_end(args);
}

/* Take back the last sentence of the evidence if that has been said before. */
void drop_repeated_evidence(struct finding *finding)
{
	char *last = finding->evidence[finding->nr_evidence - 1];

	for (size_t i = 0; i + 1 < finding->nr_evidence; i++) {
		if (!strcmp(finding->evidence[i], last)) {
			free(last);
			finding->nr_evidence--;
			return;
		}
	}
}

/* Replace the allocated *@text, which may be NULL or among the arguments. */
void set_text(char **text, const char *format, ...)
{
	char *old = *text;
	va_list args;

	va_start(args, format);
	*text = xvprintf(format, args);
	va_end(args);
	free(old);
}

/* Append a sentence to the allocated *@text, which may be NULL. */
void add_sentence(char **text, const char *format, ...)
{
	char *sentence;
	va_list args;

	va_start(args, format);
	sentence = xvprintf(format, args);
	va_end(args);
	set_text(text, "%s%s%s", *text ?: "", *text ? " " : "", sentence);
	free(sentence);
}

/* Make @proc, which may be NULL, the culprit. */
void blame_process(struct finding *finding, const struct proc *proc)
{
	if (!proc)
		return;
	finding->culprit.pid = proc->pid;
	set_text(&finding->culprit.comm, "%s", proc->comm);
	if (*proc->home == '/')
		set_text(&finding->culprit.cgroup, "%s", proc->home);
}

void drop_actions(struct finding *finding)
{
	while (finding->nr_actions) {
		finding->nr_actions--;
		free(finding->actions[finding->nr_actions].path);
		free(finding->actions[finding->nr_actions].value);
	}
}

void finding_free(struct finding *finding)
{
	while (finding->nr_evidence)
		free(finding->evidence[--finding->nr_evidence]);
	drop_actions(finding);
	free(finding->actions);
	strings_free(&finding->commands);
	free(finding->evidence);
	free(finding->summary);
	free(finding->next);
	free(finding->culprit.cgroup);
	free(finding->culprit.comm);
	free(finding->culprit.path);
	free(finding->culprit.setting);
}
