/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Reads the arguments of functions from BTF, the kernel's description of its own types.
 *
 * The kernel has a reader too, but exports neither that nor its data. This one trusts no offset
 * or id in its input. It uses nothing of the kernel's, so that the unit tests and the fuzzer can
 * run it in user space.
 *
 * BTF is a header, a table of types and a table of names. A type's id is its position in the
 * table, from 1, and the id 0 is void. Types differ in length, so finding one by its id takes an
 * index, which wst_btf_index() makes.
 */
#ifndef WST_SHARED_BTF_H
#define WST_SHARED_BTF_H

#ifdef __KERNEL__
#include <linux/kernel.h>
#include <linux/string.h>
#include <uapi/linux/btf.h>
#else
#include <linux/btf.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#endif

/* The size of a description of arguments. The end of a longer one is cut off. */
#define WST_BTF_TEXT		256
/* The most typedefs, qualifiers and pointers that are followed, since damaged BTF may loop. */
#define WST_BTF_MAX_LINKS	32

/**
 * struct wst_btf - BTF that is being read; it points into the caller's data
 * @types: the table of types
 * @types_size: the bytes in @types
 * @names: the table of names, which ends in a NUL
 * @names_size: the bytes in @names
 * @offsets: the offset in @types of each type, by its id
 * @nr: one more than the last id
 */
struct wst_btf {
	const char *types;
	__u32 types_size;
	const char *names;
	__u32 names_size;
	__u32 *offsets;
	__u32 nr;
};

/* Read the header of @data, which is aligned to 4 bytes. Returns false if it is not BTF. */
static inline bool wst_btf_open(struct wst_btf *btf, const void *data, size_t size)
{
	const struct btf_header *header = data;
	__u64 types, names;

	/* Later kernels have added members to the header, so only the first ones must be there. */
	if (size < offsetof(struct btf_header, str_len) + sizeof(header->str_len) ||
	    header->magic != BTF_MAGIC || header->version != BTF_VERSION)
		return false;
	types = (__u64)header->hdr_len + header->type_off;
	names = (__u64)header->hdr_len + header->str_off;
	if (types % 4 || types + header->type_len > size || names + header->str_len > size)
		return false;
	*btf = (struct wst_btf) {
		.types = (const char *)data + types, .types_size = header->type_len,
		.names = (const char *)data + names, .names_size = header->str_len,
	};
	return btf->names_size && !btf->names[btf->names_size - 1];
}

/* The bytes that follow @type and belong to it, or -1 if its kind is one that we do not know. */
static inline long __wst_btf_tail(const struct btf_type *type)
{
	long items = BTF_INFO_VLEN(type->info);

	switch (BTF_INFO_KIND(type->info)) {
	case BTF_KIND_PTR:
	case BTF_KIND_FWD:
	case BTF_KIND_TYPEDEF:
	case BTF_KIND_VOLATILE:
	case BTF_KIND_CONST:
	case BTF_KIND_RESTRICT:
	case BTF_KIND_FUNC:
	case BTF_KIND_FLOAT:
	case BTF_KIND_TYPE_TAG:
		return 0;
	case BTF_KIND_INT:
	case BTF_KIND_VAR:
	case BTF_KIND_DECL_TAG:
		return 4;
	case BTF_KIND_ARRAY:
		return 12;
	case BTF_KIND_ENUM:
	case BTF_KIND_FUNC_PROTO:
		return 8 * items;
	case BTF_KIND_STRUCT:
	case BTF_KIND_UNION:
	case BTF_KIND_DATASEC:
	case BTF_KIND_ENUM64:
		return 12 * items;
	default:
		return -1;
	}
}

/* How many entries the index of @btf can need. */
static inline size_t wst_btf_index_size(const struct wst_btf *btf)
{
	return btf->types_size / sizeof(struct btf_type) + 1;
}

/*
 * Index the types in @offsets, which has wst_btf_index_size() entries. Returns false if a type is
 * cut short or of an unknown kind, since the types after it cannot be found.
 */
static inline bool wst_btf_index(struct wst_btf *btf, __u32 *offsets)
{
	__u64 at = 0;

	btf->offsets = offsets;
	for (btf->nr = 1; at + sizeof(struct btf_type) <= btf->types_size; btf->nr++) {
		long tail = __wst_btf_tail((const void *)(btf->types + at));

		if (tail < 0)
			return false;
		offsets[btf->nr] = at;
		at += sizeof(struct btf_type) + tail;
	}
	return at == btf->types_size;
}

/* The type that has @id, or NULL for void and for an id that does not exist. */
static inline const struct btf_type *__wst_btf_type(const struct wst_btf *btf, __u32 id)
{
	return id && id < btf->nr ? (const void *)(btf->types + btf->offsets[id]) : NULL;
}

static inline const char *__wst_btf_name(const struct wst_btf *btf, __u32 offset)
{
	return offset < btf->names_size ? btf->names + offset : "";
}

static inline unsigned int __wst_btf_kind(const struct btf_type *type)
{
	return type ? BTF_INFO_KIND(type->info) : BTF_KIND_UNKN;
}

/* The type that has @id, without its qualifiers and, unless @typedefs is set, its typedefs. */
static inline const struct btf_type *__wst_btf_plain(const struct wst_btf *btf, __u32 id,
						     bool typedefs)
{
	const struct btf_type *type = __wst_btf_type(btf, id);
	int links;

	for (links = 0; links < WST_BTF_MAX_LINKS; links++) {
		unsigned int kind = __wst_btf_kind(type);

		if (kind != BTF_KIND_CONST && kind != BTF_KIND_VOLATILE &&
		    kind != BTF_KIND_RESTRICT && kind != BTF_KIND_TYPE_TAG &&
		    (kind != BTF_KIND_TYPEDEF || typedefs))
			break;
		type = __wst_btf_type(btf, type->type);
	}
	return type;
}

/* Write one argument to @text, which has @size bytes, as wst_btf_arguments() describes it. */
static inline void __wst_btf_argument(const struct wst_btf *btf, const struct btf_param *param,
				      char *text, size_t size)
{
	const struct btf_type *type = __wst_btf_plain(btf, param->type, false);
	const char *name = __wst_btf_name(btf, param->name_off);
	int stars = 0;

	for (; __wst_btf_kind(type) == BTF_KIND_PTR && stars < 3; stars++)
		type = __wst_btf_plain(btf, type->type, true);
	if (stars)
		snprintf(text, size, "%s %.*s%s",
			 type ? __wst_btf_name(btf, type->name_off) : "void", stars, "***", name);
	else
		snprintf(text, size, "u%llu %s", type ? 8ULL * type->size : 0, name);
}

/* The name of the function that has @id, or NULL if that is some other type. */
static inline const char *wst_btf_function(const struct wst_btf *btf, __u32 id)
{
	const struct btf_type *type = __wst_btf_type(btf, id);

	return __wst_btf_kind(type) == BTF_KIND_FUNC ? __wst_btf_name(btf, type->name_off) : NULL;
}

/**
 * wst_btf_arguments() - describe the arguments of a function
 * @btf: indexed BTF
 * @id: an id for which wst_btf_function() gives a name
 * @text: gets the description, such as "folio *folio, u64 index"
 *
 * A pointer is described by the name of the type that it points to. Any other value is
 * described by its width in bits, because that is all that a reader of its register depends on.
 */
static inline void wst_btf_arguments(const struct wst_btf *btf, __u32 id, char text[WST_BTF_TEXT])
{
	const struct btf_type *proto = __wst_btf_type(btf, __wst_btf_type(btf, id)->type), *result;
	size_t used, i;

	text[0] = '\0';
	if (__wst_btf_kind(proto) != BTF_KIND_FUNC_PROTO)
		return;
	/* On x86-64 a large result goes through a hidden first argument, which moves the others. */
	result = __wst_btf_plain(btf, proto->type, false);
	if ((__wst_btf_kind(result) == BTF_KIND_STRUCT || __wst_btf_kind(result) == BTF_KIND_UNION) &&
	    result->size > 16)
		snprintf(text, WST_BTF_TEXT, "result *");
	for (i = 0; i < BTF_INFO_VLEN(proto->info); i++) {
		used = strlen(text);
		snprintf(text + used, WST_BTF_TEXT - used, "%s", used ? ", " : "");
		used = strlen(text);
		__wst_btf_argument(btf, (const struct btf_param *)(proto + 1) + i, text + used,
				   WST_BTF_TEXT - used);
	}
}

/*
 * Whether the arguments in @text, from wst_btf_arguments(), begin with those in @wanted. An
 * argument in @wanted may leave out its name, as "folio *" and "u64" do, and then any name will
 * do. Further arguments in @text are allowed, because they move none of the earlier ones.
 */
static inline bool wst_btf_begins_with(const char *text, const char *wanted)
{
	while (*wanted) {
		size_t length = strcspn(wanted, ","), whole = strcspn(text, ",");
		bool unnamed;

		if (!length || length > whole || memcmp(text, wanted, length))
			return false;
		unnamed = wanted[length - 1] == '*' ? text[length] != '*' : text[length] == ' ';
		if (length < whole && !unnamed)
			return false;
		wanted += length + strspn(wanted + length, ", ");
		text += whole + strspn(text + whole, ", ");
	}
	return true;
}

#endif /* WST_SHARED_BTF_H */
