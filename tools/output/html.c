// SPDX-License-Identifier: GPL-2.0-only
/*
 * The HTML page of wstrack report. It is self-contained, and its Content-Security-Policy
 * lets it load and run nothing. Anyone can name a file or a cgroup, so every name must be
 * written with tag(), which escapes it. html_charts.c draws the charts, and html_timeline.c the
 * timelines.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "analysis/findings.h"
#include "analysis/ranking.h"
#include "analysis/warnings.h"
#include "output/findings.h"
#include "output/html.h"
#include "output/html_axis.h"
#include "output/html_charts.h"
#include "output/html_text.h"
#include "output/html_timeline.h"
#include "util/util.h"

/* These bound the size of the page on a machine with thousands of cgroups or files. */
#define MAX_CGROUPS	12
#define MAX_FINDINGS	50
#define MAX_FILES	50

static const char head[] =
	"<!doctype html>\n<html lang='en'><meta charset='utf-8'>\n"
	"<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
	"<meta http-equiv='Content-Security-Policy'\n"
	" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
	"<title>wstrack report</title>\n<style>\n"
	":root{color-scheme:light dark;--ink:#1c2430;--soft:#5a6675;--rule:#d8dee6;--paper:#fff;"
	"--main:#2563b0;--second:#c75b0a;--alarm:#c4172c}\n"
	"@media(prefers-color-scheme:dark){:root{--ink:#e3e8ef;--soft:#9aa7b6;--rule:#37404c;"
	"--paper:#14181e;--main:#6ba6f0;--second:#f09a4d;--alarm:#ff6b7a}}\n"
	"body{font:15px/1.5 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
	"max-width:60rem;margin:2rem auto;padding:0 1rem;overflow-wrap:anywhere}\n"
	"h1{margin:0}h2{border-bottom:1px solid var(--rule)}h3{margin:.4rem 0}\n"
	"article{border-left:4px solid var(--second);padding-left:1rem;margin:1rem 0}\n"
	"article ul,article p{margin:.3rem 0}.soft,figcaption{color:var(--soft)}\n"
	".warn,.kind{color:var(--second);font-weight:600}.ended{--second:var(--soft)}\n"
	".charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(24rem,100%),1fr));"
	"gap:1rem}figure{margin:0}\n"
	"text{fill:var(--soft);font-size:11px;text-anchor:middle}.end{text-anchor:end}\n"
	".grid{stroke:var(--rule)}.main{fill:var(--main)}.second{fill:var(--second)}\n"
	".lru{--main:var(--soft)}.mglru{--main:var(--second)}.key{color:var(--main)}\n"
	".band{fill:var(--main);opacity:.2}.line{fill:none;stroke:var(--main);stroke-width:2}\n"
	".wide{overflow-x:auto}table{border-collapse:collapse;width:100%;min-width:40rem}\n"
	"td,th{padding:.25rem .6rem;border-bottom:1px solid var(--rule);text-align:left}\n"
	"td:nth-child(n+3),th:nth-child(n+3){text-align:right;white-space:nowrap}\n"
	".timeline svg{min-width:44rem}.usage{fill:var(--main);opacity:.25}\n"
	".max,.high,.above,.kill{fill:none;stroke:var(--ink);stroke-width:2}\n"
	".high{stroke-dasharray:6 4}.above{stroke-dasharray:2 3}.kill{stroke:var(--alarm)}\n"
	".thin{stroke-width:1}.change{fill:var(--soft);stroke:var(--soft)}.gap{fill:url(#gap)}\n"
	".unseen{position:absolute;width:0;height:0}pattern{fill:var(--rule)}.gap{opacity:.6}\n"
	".log{list-style:none;padding:0;margin:0 0 1.5rem;font-size:14px}\n"
	".log li{display:flex;gap:.8rem}time{color:var(--soft);flex:none}\n"
	".legend{display:flex;flex-wrap:wrap;gap:0 1rem;font-size:13px;color:var(--soft)}\n"
	".legend b{display:inline-block;width:1.2rem;margin-right:.3rem;vertical-align:middle}\n"
	".is-rate,.is-usage{height:.7rem;background:var(--main)}.is-usage{opacity:.25}\n"
	".is-episode{height:6px;background:var(--second)}.is-kill{color:var(--alarm)}\n"
	".is-max{border-top:2px solid var(--ink)}.is-high{border-top:2px dashed var(--ink)}\n"
	".is-above{border-top:2px dotted var(--ink)}.is-gap{height:.7rem;background:\n"
	"repeating-linear-gradient(135deg,var(--soft) 0 1px,var(--rule) 1px 5px)}\n"
	"</style>\n<h1>wstrack report</h1>\n";

/* Write each of @texts as a paragraph, and free it. */
static void write_warnings(FILE *to, char **texts, size_t nr)
{
	for (size_t i = 0; i < nr; i++) {
		tag(to, "<p class='warn'>", texts[i], "</p>\n");
		free(texts[i]);
	}
}

static void write_summary(FILE *to, const struct model *model, const struct group *top)
{
	int64_t end_ms = whole_bytes((double)model->time * 1000);
	char *warnings[MAX_MODEL_WARNINGS];

	tag(to, "<p class='soft'>", model->host, ", Linux ");
	tag(to, "", model->kernel, ". ");
	/* The length of a window leaves out its gaps, so it would not tell the start. */
	if (model->activity.nr_gaps)
		fprintf(to, "In the %s on record from %s to ", time_label(model->seconds).text,
			date_label(model->activity.start_ms).text);
	else
		fprintf(to, "In the %s up to ", time_label(model->seconds).text);
	fputs(date_label(end_ms).text, to);
	tag(to, " ", zone_label(end_ms).text, ", ");
	tag(to, "", top->parent ? top->label : "the machine", "");
	fprintf(to, " had %s evicted and %s refaulted.</p>\n",
		size_label(bytes_of(model, evictions_of(top->tree))).text,
		size_label(bytes_of(model, refaults_of(top->tree))).text);
	write_warnings(to, warnings, warnings_and_estimate(model, top, warnings));
}

static void write_findings(FILE *to, const struct model *model, const struct group *top)
{
	struct findings findings = diagnose(model, top);

	fputs("<h2>Findings</h2>\n", to);
	if (all_clear(model, &findings))
		tag(to, "<p>", all_clear(model, &findings), "</p>\n");
	for (size_t n = 0; n < findings.nr && n < MAX_FINDINGS; n++) {
		const struct finding *finding = &findings.all[n];

		fputs(has_ended(finding) ? "<article class='ended'>" : "<article>", to);
		tag(to, "<h3><span class='kind'>", finding->kind,
		    has_ended(finding) ? " (ended):</span> " : ":</span> ");
		tag(to, "", finding->summary, "</h3><ul>");
		tag(to, "<li>Cause: ", finding->cause, ".</li>");
		for (size_t i = 0; i < finding->nr_evidence; i++)
			tag(to, "<li>", finding->evidence[i], "</li>");
		tag(to, "</ul><p><b>Next:</b> ", finding->next, "</p>");
		for (size_t i = 0; i < finding->commands.nr; i++)
			tag(to, "<p><code>", finding->commands.all[i], "</code></p>");
		fputs("</article>\n", to);
	}
	if (findings.nr > MAX_FINDINGS)
		fprintf(to, "<p class='soft'>wstrack why has %zu more.</p>\n",
			findings.nr - MAX_FINDINGS);
	findings_free(&findings);
}

static void write_group(FILE *to, const struct model *model, const struct group *group)
{
	struct histogram distances = {};
	struct curve curve;
	char *notes[MAX_CURVE_NOTES];

	curve_build(&curve, model, own_binding_limit(group));
	tag(to, "<h2>Cgroup ", group->label, run_remark(group).text);
	fputs("</h2>\n", to);
	if (strcmp(group->label, group->name))
		tag(to, "<p class='soft'>", group->name, "</p>\n");
	fprintf(to, "<p>%s evicted, %s refaulted, under %s.",
		size_label(bytes_of(model, evictions_of(group->own))).text,
		size_label(bytes_of(model, refaults_of(group->own))).text,
		group->mglru ? "MGLRU" : "the classic LRU");
	for (size_t i = 0; curve.refaults && i < NR_SHARES; i++)
		fprintf(to, " %s more removes %.0f%%.",
			size_label(curve_extra(&curve, reported_shares[i]).value).text,
			100 * reported_shares[i]);
	fputs("</p>\n", to);
	/* These are not about the other charts, which cover the whole window. */
	for (size_t i = 0, nr = curve_notes(&curve, group, notes); i < nr; i++) {
		tag(to, "<p class='warn'>For the curve: ", notes[i], "</p>\n");
		free(notes[i]);
	}

	fputs("<div class='charts'>\n", to);
	if (curve.refaults)
		draw_curve(to, &curve);
	histogram_add(&distances, group->distance[WST_ANON]);
	histogram_add(&distances, group->distance[WST_FILE]);
	draw_histogram(to, "Refaults by distance", &distances, (double)model->page_size,
		       size_label);
	draw_histogram(to, "Refaults by time since eviction", group->refault_time, 0.001,
		       time_label);
	draw_generations(to, model, group, "file");
	draw_generations(to, model, group, "anon");
	fputs("</div>\n", to);
	curve_free(&curve);
}

static void write_idle(FILE *to, const struct model *model, const struct group *top)
{
	struct ranking ranking = rank_by_idle(model, top);
	struct idleness sum = idleness_of(model, top);
	char *notes[MAX_IDLE_NOTES];

	fprintf(to, "<h2>Idle memory</h2>\n<p>%s was used in the last %s, and %s was idle. ",
		size_label(sum.all_used).text, time_label(model->aged_seconds).text,
		size_label(sum.all_idle).text);
	if (sum.advised > 0)
		fprintf(to, "%s would have held the pages in use.</p>\n",
			size_label(sum.advised).text);
	else
		fputs("It may need more than that, so no limit is advised.</p>\n", to);
	write_warnings(to, notes, idle_notes(model, top, notes));
	fputs("<div class='charts'>\n", to);
	draw_ages(to, model, &sum);
	fputs("</div>\n<div class='wide'><table><tr><th>Cgroup<th>Used<th>Idle anon", to);
	fputs("<th>Idle file<th>Idle text</tr>\n", to);
	for (size_t i = 0; i < ranking.nr && i < MAX_CGROUPS; i++) {
		const struct group *group = ranking.groups[i];

		tag(to, "<tr><td>", group->label, "<td>");
		fputs(size_label(bytes_of(model, group->used)).text, to);
		for (int kind = 0; kind < NR_KINDS; kind++)
			fprintf(to, "<td>%s",
				size_label(own_bytes(model, group, kind, false)).text);
		fputs("</tr>\n", to);
	}
	fputs("</table></div>\n", to);
	free(ranking.groups);
	free(sum.ages);
}

static void write_files(FILE *to, const struct model *model, const struct group *top)
{
	int shown = 0;

	fputs("<h2>Files</h2>\n<div class='wide'><table><tr><th>File<th>Cgroup<th>Refaulted", to);
	fputs("<th>Error<th>Evicted<th>Inserted<th>Distance since load</tr>\n", to);
	for_each_file(file, model) {
		const int64_t pages[] = {
			file->refaulted, file->error, file->evicted, file->inserted, file->distance,
		};

		if (!is_listed(file, top) || shown++ >= MAX_FILES)
			continue;
		tag(to, "<tr><td>", file->inside ?: file->path,
		    file->text ? " <i>(program text)</i>" : "");
		if (file->inside)
			tag(to, "<br><span class='soft'>", file->path, "</span>");
		tag(to, file->deleted ? " <i>(deleted)</i><td>" : "<td>",
		    cgroup_label(model, file->user), "");
		for (size_t i = 0; i < ARRAY_SIZE(pages); i++)
			fprintf(to, "<td>%s", size_label(bytes_of(model, pages[i])).text);
		fputs("</tr>\n", to);
	}
	fputs("</table></div>\n", to);
	if (shown > MAX_FILES)
		fprintf(to, "<p class='soft'>wstrack files has %d more.</p>\n", shown - MAX_FILES);
}

void write_html(FILE *to, const struct model *model, const struct group *top)
{
	struct ranking ranking = rank_by_refaults(model, top);

	fputs(head, to);
	write_summary(to, model, top);
	write_findings(to, model, top);
	write_timelines(to, model, top);
	for (size_t i = 0; i < ranking.nr && i < MAX_CGROUPS; i++)
		write_group(to, model, ranking.groups[i]);
	if (ranking.nr > MAX_CGROUPS)
		fprintf(to, "<p class='soft'>wstrack top has %zu more cgroups.</p>\n",
			ranking.nr - MAX_CGROUPS);
	if (model->aged)
		write_idle(to, model, top);
	write_files(to, model, top);
	fputs("</html>\n", to);
	free(ranking.groups);
}

void write_replay_html(FILE *to, const struct replay *replay)
{
	char *warnings[MAX_REPLAY_WARNINGS], *self_check;

	fputs(head, to);
	if (replay->as_recorded)
		tag(to, "<h2>What if: ", recorded_label(&replay->setup), "</h2>\n");
	write_warnings(to, warnings, replay_warnings(replay, warnings));
	if (replay->as_recorded) {
		self_check = replay_self_check(replay);
		tag(to, "<p>", self_check, "</p>\n");
		free(self_check);
	}
	fputs("<div class='charts'>\n", to);
	draw_replay(to, replay);
	fprintf(to, "</div>\n<p class='soft'>Of %" PRIu64 " accesses:</p>\n", replay->accesses);
	fputs("<div class='wide'><table><tr><th>Limit<th>Policy<th>Missed<th>Refaults", to);
	fputs("<th>Of text<th>Swap-outs<th>A task is killed</tr>\n", to);
	for (size_t i = 0; i < replay->nr_limits * replay->nr_policies; i++) {
		const struct cache *cache = &replay->caches[i];

		fprintf(to, "<tr><td>%s<td class='key %s'>%s<td>%.1f%%",
			size_label(cache->limit).text, cache->policy->name, cache->policy->name,
			100 * miss_ratio(replay, cache));
		fprintf(to, "<td>%" PRIu64 "<td>%" PRIu64 "<td>%" PRIu64 "<td>%s</tr>\n",
			cache_refaults(cache), cache->text_refaults, cache->swap_outs,
			cache->killed_at ? "yes" : "no");
	}
	fputs("</table></div>\n</html>\n", to);
}
