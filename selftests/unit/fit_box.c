// SPDX-License-Identifier: GPL-2.0-only
/*
 * The box ages, samples and evicts as the module would, but with exact ages and with no readahead.
 * A refault holds the workload up, so its later events come later by the wait.
 */
#include <math.h>

#include "fit_box.h"
#include "replay/pagemap.h"
#include "replay/recording.h"
#include "unit.h"

/* @used_in is the round that first saw its last use. @evicted_in is 0 unless it is evicted. */
struct box_page {
	bool exists;
	enum wst_type type;
	int used_in;
	int evicted_in;
};

/* @scale is the real pages that a recorded one stands for. */
struct simulation {
	struct fit_box *box;
	double scale;
	double lost;
	struct pagemap map;
	struct box_page *pages;
	size_t nr_pages;
	struct fit_totals totals;
	struct fit_state state;
};

static void use_page(struct simulation *sim, const struct wst_page_event *event, u64 index)
{
	uint32_t id = pagemap_find(&sim->map, event->object, index) ?:
		      pagemap_add(&sim->map, event->object, index);
	enum wst_type type = event->flags & WST_EVENT_ANON ? WST_ANON : WST_FILE;
	int round = sim->box->rounds;
	struct box_page *page;

	for (; sim->nr_pages <= id; sim->nr_pages++) {
		sim->pages = xgrow(sim->pages, sim->nr_pages, sizeof(*sim->pages));
		sim->pages[sim->nr_pages] = (struct box_page) {};
	}
	page = &sim->pages[id];
	if (page->evicted_in) {
		sim->totals.refaults[type] += sim->scale;
		sim->totals.asked[type] += sim->scale;
		sim->totals.waits[type] += sim->scale * sim->box->wait[type];
		sim->totals.refault_times[wst_bucket(1000ULL * (round - page->evicted_in))]++;
		sim->lost += sim->scale * sim->box->wait[type];
	} else if (page->exists && page->used_in < round - 1) {
		sim->totals.reuses[type][wst_bucket(1000ULL * (round - 1 - page->used_in))] +=
			sim->scale;
	}
	*page = (struct box_page) { .exists = true, .type = type, .used_in = round };
}

static void remove_pages(struct simulation *sim, const struct wst_page_event *event)
{
	for (size_t id = 1; id < sim->nr_pages; id++)
		if (sim->map.pages[id].object == event->object &&
		    sim->map.pages[id].index - event->index < event->pages)
			sim->pages[id] = (struct box_page) {};
}

static void take_sample(const struct simulation *sim, struct fit_sample *sample)
{
	const struct fit_box *box = sim->box;

	*sample = (struct fit_sample) {
		.time = box->rounds + 1, .page_size = PAGE, .oldest_ms = 1000.0 * box->rounds,
		.swap_room = box->swap, .swap_in_ram = box->wait[WST_ANON] < 1e-4,
		.totals = sim->totals,
	};
	for (size_t id = 1; id < sim->nr_pages; id++) {
		const struct box_page *page = &sim->pages[id];

		if (page->evicted_in && page->type == WST_ANON)
			sample->swap_room -= sim->scale * PAGE;
		if (!page->exists || page->evicted_in)
			continue;
		sample->usage += sim->scale * PAGE;
		sample->idle[page->type][wst_bucket(1000ULL * (box->rounds - page->used_in))] +=
			sim->scale * PAGE;
	}
	sample->peak = sample->usage;
	sample->unprotected = box->floor ? fmax(sample->usage - box->floor, 0) : INFINITY;
}

static void evict(struct simulation *sim, struct fit_decision decision)
{
	for (size_t id = 1; id < sim->nr_pages; id++) {
		struct box_page *page = &sim->pages[id];

		if (!page->exists || page->evicted_in ||
		    decision.bytes[page->type] < sim->scale * PAGE ||
		    1000LL * (sim->box->rounds - page->used_in) < decision.idle_ms)
			continue;
		page->evicted_in = sim->box->rounds;
		decision.bytes[page->type] -= sim->scale * PAGE;
		sim->totals.evicted[page->type] += sim->scale;
	}
}

static void make_round(struct simulation *sim)
{
	struct fit_box *box = sim->box;
	struct fit_sample sample;

	assert_true(box->rounds < MAX_ROUNDS);
	take_sample(sim, &sample);
	if (box->meddle)
		box->meddle(&sample);
	box->decisions[box->rounds] = fit_decide(&sim->state, &box->params, &sample);
	box->lost[box->rounds] = sim->lost;
	if (!box->params.dry_run)
		evict(sim, box->decisions[box->rounds]);
	box->rounds++;
}

void fit_box_replay(struct fit_box *box, struct stream *recording)
{
	struct simulation *sim = xcalloc(1, sizeof(*sim));
	struct wst_page_event event = {};
	struct recording_setup setup;
	double began = NAN;

	recording_read_setup(recording, &setup);
	sim->box = box;
	sim->scale = exp2((double)setup.shift);
	box->rounds = 0;
	pagemap_init(&sim->map);
	while (recording_next(recording, &setup, &event) && event.kind != WST_EVENT_END) {
		if (event.kind > WST_EVENT_REMOVE || event.kind == WST_EVENT_PEEK)
			continue;
		began = fmin(began, (double)event.time / 1e9);
		while ((double)event.time / 1e9 - began + sim->lost > box->rounds)
			make_round(sim);
		if (event.kind == WST_EVENT_REMOVE) {
			remove_pages(sim, &event);
			continue;
		}
		for (u64 i = event.index; i < event.index + event.pages; i++)
			if (wst_next_sampled(event.object, i, setup.shift) == i)
				use_page(sim, &event, i);
	}
	box->summary = fit_sum_up(&sim->state, &box->params);
	pagemap_free(&sim->map);
	free(sim->pages);
	free(sim);
}
