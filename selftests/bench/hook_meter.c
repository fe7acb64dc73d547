// SPDX-License-Identifier: GPL-2.0-only
/*
 * A QEMU plugin that watches the module run in an x86-64 guest. It counts its instructions, its
 * locked operations, and its writes to cache lines that CPUs share. The guest needs "nokaslr", and
 * all its CPUs must run on one thread, as they do with -icount. bench/meter.py is the other end.
 *
 * A visit lasts from a call into the module's text until that call returns, and includes the
 * kernel functions that it calls. Visits are told apart by their stacks, so an interrupt, or a task
 * that runs while a worker sleeps, is no part of one.
 *
 * A visit works on the file whose folio->mapping the module reads first. Only the low half of that
 * counts, as a hash reads no more. A line passes when a CPU writes it after another has, for
 * another file or for none. If it passes CONTENDED times with less than WINDOW visits between, it
 * is shared. The emulator runs each CPU for a long turn, so from then on the count is not of the
 * passes that happen, but of those that the finest interleaving would give: each write for one file
 * is paired with a write for another, and both count. A line that all files write alike therefore
 * counts every time, and the lock of one file counts twice whenever another takes it. Other passes
 * are counted apart: they are of memory that is freed and allocated again, or of a neighbour on a
 * list. A visit counts once for each line, and stacks are left out.
 *
 * The guest writes "TEXT_START TEXT_END" to DIR/command to begin, and "0 0" to end. The answer to
 * each is DIR/answer, with a line for each address at which something was counted.
 */
#include <err.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "qemu_plugin.h"

#define WINDOW		32768
/* In its life a shadow node can pass six times: allocated, to two neighbours and back, freed. */
#define CONTENDED	8
#define LINE_SHIFT	6
#define STACK_SHIFT	14
#define NR_STACKS	1024
#define NR_LINES	(1 << 21)
#define NR_PLACES	(1 << 18)
#define POLL_BLOCKS	100000
#define KERNEL_TEXT	0xffffffff80000000
/* The array of struct page, the size of one, and where its mapping is. */
#define VMEMMAP		0xffffea0000000000
#define VMEMMAP_END	0xffffeb0000000000
#define PAGE_BYTES	64
#define MAPPING_OFFSET	24

int qemu_plugin_version = 4;

enum count { VISITS, INSTRUCTIONS, LOCKED, SHARED, PASSED, NR_COUNTS };

/*
 * The visit on one stack. @entry is the address at which it began, or 0 if there is none. @cpu is
 * the address of the per-CPU area: when CPUs share a thread, the number that QEMU passes to a
 * callback is that of the CPU which first ran the code.
 */
struct visit {
	uint64_t stack, sp, entry, cpu, file, number;
};

/* The last write to a cache line, among those for a file or among all, and its recent passes. */
struct writes {
	uint64_t cpu, file, passed, passes;
};

/*
 * A worker has no file. That it writes a file's line now and then does not make the line shared.
 * @unpaired writes for the file @leader have not been paired with a write for another.
 */
struct line {
	uint64_t line, visit, leader, unpaired;
	struct writes all, for_files;
};

/* The counts at @address in the visits that began at @entry. */
struct place {
	uint64_t entry, address, count[NR_COUNTS];
};

static char *command, *answer, *draft;
static uint64_t text_start, text_end, nr_visits, nr_open, nr_places;
/* @visit is the one that the running block belongs to, or NULL. */
static struct visit visits[NR_STACKS], *visit;
static struct line lines[NR_LINES];
static struct place places[NR_PLACES];

static uint64_t hash(uint64_t key, uint64_t size)
{
	return (key * 0x9e3779b97f4a7c15 >> 32) % size;
}

static bool is_ours(uint64_t address)
{
	return address >= text_start && address < text_end;
}

static uint64_t read_register(const char *name, void **handle)
{
	static struct array *bytes;
	uint64_t value;

	if (!*handle) {
		struct qemu_register *each = qemu_plugin_get_registers()->data;

		while (strcmp(each->name, name))
			each++;
		*handle = each->handle;
	}
	bytes = g_byte_array_set_size(bytes ?: g_byte_array_new(), 0);
	qemu_plugin_read_register(*handle, bytes);
	memcpy(&value, bytes->data, sizeof(value));
	return value;
}

static void count(uint64_t address, enum count which, uint64_t nr)
{
	uint64_t i = hash(visit->entry * 31 + address, NR_PLACES);

	while (places[i].entry && (places[i].entry != visit->entry || places[i].address != address))
		i = (i + 1) % NR_PLACES;
	if (!places[i].entry && ++nr_places == NR_PLACES)
		errx(1, "hook_meter: code was run at more than %d places", NR_PLACES);
	places[i].entry = visit->entry;
	places[i].address = address;
	places[i].count[which] += nr;
}

static void obey(void)
{
	FILE *in = fopen(command, "r"), *out;
	char text[64];
	char *rest;
	bool whole;

	if (!in)
		return;
	whole = fgets(text, sizeof(text), in) && strchr(text, '\n');
	fclose(in);
	out = whole ? fopen(draft, "w") : NULL;
	if (!out)
		return;
	text_start = strtoull(text, &rest, 16);
	text_end = strtoull(rest, NULL, 16);
	for (struct place *place = places; place < places + NR_PLACES; place++) {
		if (!place->entry)
			continue;
		fprintf(out, "%" PRIu64 " %" PRIu64, place->entry, place->address);
		for (int i = 0; i < NR_COUNTS; i++)
			fprintf(out, " %" PRIu64, place->count[i]);
		fputc('\n', out);
	}
	fclose(out);
	memset(places, 0, sizeof(places));
	memset(visits, 0, sizeof(visits));
	nr_open = 0;
	nr_places = 0;
	unlink(command);
	rename(draft, answer);
}

/* Find the visit that the block at @address belongs to. That may begin one, or end one. */
static void follow(uint64_t address, bool ours)
{
	static void *rsp, *gs_base;
	uint64_t sp = read_register("rsp", &rsp);
	struct visit *slot = &visits[hash(sp >> STACK_SHIFT, NR_STACKS)];
	bool open = slot->entry && slot->stack == sp >> STACK_SHIFT;

	if (open && sp > slot->sp) {
		slot->entry = 0;
		nr_open--;
		open = false;
	}
	if (!open && !ours)
		return;
	visit = slot;
	if (!open) {
		nr_open += !slot->entry;
		*slot = (struct visit) {
			.stack = sp >> STACK_SHIFT, .sp = sp, .entry = address, .number = ++nr_visits,
		};
		count(address, VISITS, 1);
	}
	if (ours)
		slot->cpu = read_register("gs_base", &gs_base);
}

/* @data has the low half of the block's address, and above that the number of its instructions. */
static void on_block(unsigned int cpu, void *data)
{
	uint64_t address = (uintptr_t)data | KERNEL_TEXT;
	bool ours = is_ours(address);
	static uint64_t blocks;

	visit = NULL;
	if (ours || nr_open)
		follow(address, ours);
	if (visit)
		count(address, INSTRUCTIONS, (uintptr_t)data >> 32);
	else if (++blocks % POLL_BLOCKS == 0)
		obey();
}

static void on_locked(unsigned int cpu, void *address)
{
	if (visit)
		count((uintptr_t)address, LOCKED, 1);
}

/* Note a write by the running visit, and return whether the line has passed to it. */
static bool note_write(struct writes *writes)
{
	bool passes = writes->cpu && writes->cpu != visit->cpu &&
		      (writes->file != visit->file || !visit->file);

	if (writes->passed + WINDOW < visit->number)
		writes->passes = 0;
	if (passes) {
		writes->passes++;
		writes->passed = visit->number;
	}
	writes->cpu = visit->cpu;
	writes->file = visit->file;
	return passes;
}

/* Return how many writes this one completes a pair of: 2, or 0 if it has to wait for a partner. */
static int pair_write(struct line *line)
{
	if (!line->unpaired)
		line->leader = visit->file;
	if (line->leader == visit->file) {
		line->unpaired++;
		return 0;
	}
	line->unpaired--;
	return 2;
}

static void on_store(uint64_t at, uint64_t address)
{
	struct line *line = &lines[hash(at >> LINE_SHIFT, NR_LINES)];
	bool passes;

	if (line->line != at >> LINE_SHIFT)
		*line = (struct line) { .line = at >> LINE_SHIFT };
	if (line->visit == visit->number)
		return;
	line->visit = visit->number;
	passes = note_write(&line->all);
	if (visit->file)
		note_write(&line->for_files);
	if (visit->file && line->for_files.passes >= CONTENDED)
		count(address, SHARED, pair_write(line));
	else if (line->all.passes >= CONTENDED && (passes || !visit->file))
		count(address, SHARED, 1);
	else if (passes)
		count(address, PASSED, 1);
}

static void on_access(unsigned int cpu, uint32_t access, uint64_t at, void *address)
{
	if (!visit || at >> STACK_SHIFT == visit->stack)
		return;
	if (qemu_plugin_mem_is_store(access))
		on_store(at, (uintptr_t)address);
	else if (!visit->file && at >= VMEMMAP && at < VMEMMAP_END &&
		 at % PAGE_BYTES == MAPPING_OFFSET && is_ours((uintptr_t)address))
		visit->file = (uint32_t)qemu_plugin_mem_get_value(access).words[0];
}

static void instrument(void *insn)
{
	void *address = (void *)(uintptr_t)qemu_plugin_insn_vaddr(insn);
	unsigned char bytes[16] = {}, *op = bytes;
	bool locked = false;

	qemu_plugin_insn_data(insn, bytes, sizeof(bytes) - 1);
	/* Skip the prefixes: lock, operand size, two segments, and REX. */
	for (; *op == 0xf0 || *op == 0x66 || *op == 0x2e || *op == 0x65 || *op >> 4 == 4; op++)
		locked |= *op == 0xf0;
	/* An xchg with memory is locked without a prefix. */
	if (locked || ((*op == 0x86 || *op == 0x87) && op[1] >> 6 != 3))
		qemu_plugin_register_vcpu_insn_exec_cb(insn, on_locked, 0, address);
	qemu_plugin_register_vcpu_mem_cb(insn, on_access, 0, LOADS_AND_STORES, address);
}

static void on_translation(uint64_t id, void *tb)
{
	uint64_t address = qemu_plugin_tb_vaddr(tb), nr = qemu_plugin_tb_n_insns(tb);

	if (address < KERNEL_TEXT)
		return;
	qemu_plugin_register_vcpu_tb_exec_cb(tb, on_block, READS_REGISTERS,
					     (void *)(uintptr_t)(nr << 32 | (uint32_t)address));
	for (size_t i = 0; i < nr; i++)
		instrument(qemu_plugin_tb_get_insn(tb, i));
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
	const char *dir = argc == 1 && !strncmp(argv[0], "dir=", 4) ? argv[0] + 4 : NULL;

	if (!dir || asprintf(&command, "%s/command", dir) < 0 ||
	    asprintf(&answer, "%s/answer", dir) < 0 || asprintf(&draft, "%s/draft", dir) < 0) {
		fputs("hook_meter: its one argument is dir=DIR\n", stderr);
		return -1;
	}
	qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
	return 0;
}
