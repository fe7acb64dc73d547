/* SPDX-License-Identifier: GPL-2.0-only */
/* The part of version 4 of QEMU's plugin interface that hook_meter.c uses. Debian has no header. */
#ifndef QEMU_PLUGIN_H
#define QEMU_PLUGIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct qemu_value {
	int type;
	uint64_t words[2];
};

struct qemu_register {
	void *handle;
	const char *name, *feature;
};

/* GLib's GArray and GByteArray. QEMU has loaded that library. */
struct array {
	void *data;
	unsigned int length;
};

struct array *g_byte_array_new(void);
struct array *g_byte_array_set_size(struct array *array, unsigned int length);

extern int qemu_plugin_version;
int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*fn)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *tb, void (*fn)(unsigned int, void *), int flags,
					  void *data);
void qemu_plugin_register_vcpu_insn_exec_cb(void *insn, void (*fn)(unsigned int, void *), int flags,
					    void *data);
void qemu_plugin_register_vcpu_mem_cb(void *insn,
				      void (*fn)(unsigned int, uint32_t, uint64_t, void *),
				      int flags, int directions, void *data);
size_t qemu_plugin_tb_n_insns(const void *tb);
uint64_t qemu_plugin_tb_vaddr(const void *tb);
void *qemu_plugin_tb_get_insn(const void *tb, size_t index);
size_t qemu_plugin_insn_data(const void *insn, void *bytes, size_t room);
uint64_t qemu_plugin_insn_vaddr(const void *insn);
bool qemu_plugin_mem_is_store(uint32_t access);
struct qemu_value qemu_plugin_mem_get_value(uint32_t access);
struct array *qemu_plugin_get_registers(void);
int qemu_plugin_read_register(void *handle, struct array *value);

enum { READS_REGISTERS = 1, LOADS_AND_STORES = 3 };

#endif /* QEMU_PLUGIN_H */
