// SPDX-License-Identifier: GPL-2.0-only
/*
 * Picks the form of each hooked function, once, at load.
 *
 * The evidence is the BTF of the running kernel, and not of the one that we were built against:
 * many packages of headers have none, and a module may be loaded into a later build of its
 * kernel. A function whose arguments fit none of its forms is never hooked. Without BTF all that
 * is left is the release number, which is worth something only if we have read that release.
 */
#include <linux/file.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "internal.h"
#include "shared/btf.h"

#define BTF_PATH	"/sys/kernel/btf/vmlinux"
/* A distribution's kernel has about 6 MB. */
#define MAX_BTF_BYTES	SZ_256M
#define THIS_RELEASE	WST_RELEASE(LINUX_VERSION_MAJOR, LINUX_VERSION_PATCHLEVEL)

#define for_each_form(form)	for (form = wst_forms; form->name; form++)

struct wst_choice wst_functions[WST_NR_FUNCTIONS] __ro_after_init;
bool wst_functions_checked __ro_after_init;

static const char unknown_arguments[] = "its arguments are not those that wstrack knows";
static const char not_listed[] = "the kernel's BTF does not list it";

/*
 * Take into account that the kernel has a function @id with the name of @named, which is the
 * first of the forms with that name.
 */
static void __init consider(const struct wst_btf *btf, u32 id, const struct wst_form *named)
{
	struct wst_choice *choice = &wst_functions[named->function];
	bool again = choice->form && !strcmp(choice->form->name, named->name);
	const struct wst_form *form = named;
	char arguments[WST_BTF_TEXT];

	if (choice->form && !again && choice->form < named)
		return;
	wst_btf_arguments(btf, id, arguments);
	while (form->name && !strcmp(form->name, named->name) &&
	       !wst_btf_begins_with(arguments, form->arguments))
		form++;

	/* Static functions can share a name. A hook would be on all of them, so all must agree. */
	if (!form->name || strcmp(form->name, named->name) || (again && choice->form != form))
		*choice = (struct wst_choice) { named, unknown_arguments };
	else if (!again)
		*choice = (struct wst_choice) { form };
}

/* Log what the kernel's @form->name takes, for whoever adds the new form. */
static void __init report_mismatch(const struct wst_btf *btf, const struct wst_form *form)
{
	char arguments[WST_BTF_TEXT];
	u32 id;

	for (id = 1; id < btf->nr; id++) {
		if (strcmp(wst_btf_function(btf, id) ?: "", form->name))
			continue;
		wst_btf_arguments(btf, id, arguments);
		pr_warn("%s has changed: it takes (%s)\n", form->name, arguments);
	}
}

static void __init choose_by_btf(const struct wst_btf *btf)
{
	/* The kernel has some 50,000 functions. Two letters of a name rule out most of them. */
	DECLARE_BITMAP(beginnings, 1024) = {};
	const struct wst_form *form;
	u32 id;

#define BEGINNING(name)	((name)[0] ? ((name)[0] & 31) << 5 | ((name)[1] & 31) : 0)
	for_each_form(form)
		__set_bit(BEGINNING(form->name), beginnings);
	for (id = 1; id < btf->nr; id++) {
		const char *name = wst_btf_function(btf, id);

		if (!name || !test_bit(BEGINNING(name), beginnings))
			continue;
		for_each_form(form) {
			if (form->name[0] == name[0] && !strcmp(form->name, name)) {
				consider(btf, id, form);
				break;
			}
		}
	}
#undef BEGINNING
	for (id = 0; id < WST_NR_FUNCTIONS; id++)
		if (wst_functions[id].refusal)
			report_mismatch(btf, wst_functions[id].form);
}

/* Choose by the @size bytes of BTF at @data. Returns 0, -ENOMEM, or -EINVAL if it is unreadable. */
static int __init parse_btf(const void *data, size_t size)
{
	struct wst_btf btf;
	u32 *offsets;
	int err = -EINVAL;

	if (!wst_btf_open(&btf, data, size))
		return -EINVAL;
	offsets = kvmalloc_array(wst_btf_index_size(&btf), sizeof(*offsets), GFP_KERNEL);
	if (!offsets)
		return -ENOMEM;
	if (wst_btf_index(&btf, offsets)) {
		choose_by_btf(&btf);
		err = 0;
	}
	kvfree(offsets);
	return err;
}

/* Choose by the running kernel's BTF. The kernel exports it to user space only, so read that. */
static int __init read_btf(void)
{
	struct file *file = filp_open(BTF_PATH, O_RDONLY | O_NONBLOCK, 0);
	loff_t size, pos = 0;
	ssize_t got = 1;
	void *data;
	int err;

	if (IS_ERR(file))
		return PTR_ERR(file);
	size = clamp_t(loff_t, i_size_read(file_inode(file)), 1, MAX_BTF_BYTES);
	data = vmalloc(size);
	while (data && got > 0 && pos < size)
		got = kernel_read(file, data + pos, size - pos, &pos);
	fput(file);
	if (!data)
		return -ENOMEM;
	err = got < 0 ? got : parse_btf(data, pos);
	vfree(data);
	return err;
}

static bool __init release_was_read(void)
{
	unsigned int major, minor;

	return sscanf(WST_LAST_READ, "%u.%u", &major, &minor) == 2 &&
	       WST_RELEASE(major, minor) >= THIS_RELEASE;
}

/*
 * Give each function that has no form yet the one of this release. If BTF has been read and does
 * not list the function, it was renamed or inlined, or the compiler changed how it is called. Only
 * a known clone, which BTF may leave out, can be hooked then, and only if @trusted.
 */
static void __init choose_by_release(bool trusted)
{
	const struct wst_form *form;

	for_each_form(form) {
		struct wst_choice *choice = &wst_functions[form->function];

		if (choice->form || (form[1].function == form->function &&
				     form[1].since <= THIS_RELEASE))
			continue;
		choice->form = form;
		choice->only_clone = wst_functions_checked && form->clone && trusted;
		if (wst_functions_checked && !choice->only_clone)
			choice->refusal = not_listed;
	}
}

/**
 * wst_functions_init() - fill in wst_functions[]
 * @force: without BTF, go by the release number even if we have not read this release
 *
 * Context: may sleep. Takes as much memory as the BTF is large, and frees it again.
 * Return: 0, or an error that has been logged. A function that cannot be hooked is no error here.
 */
int __init wst_functions_init(bool force)
{
	int err = IS_ENABLED(CONFIG_DEBUG_INFO_BTF) ? read_btf() : -ENOENT;
	bool trusted = force || release_was_read();

	if (err == -ENOMEM) {
		pr_err("no memory to read " BTF_PATH "\n");
		return err;
	}
	if (err && IS_ENABLED(CONFIG_DEBUG_INFO_BTF))
		pr_notice("cannot read " BTF_PATH " (error %d), so the hooks go unchecked\n", err);
	if (err && !trusted) {
		pr_err("this kernel is newer than Linux %s, and has no BTF to check the hooks against; force=1 loads all the same, and may crash it\n",
		       WST_LAST_READ);
		return -EOPNOTSUPP;
	}
	wst_functions_checked = !err;
	choose_by_release(trusted);
	return 0;
}
