# SPDX-License-Identifier: GPL-2.0-only

# The objects for the C files that match a pattern.
wst_objects = $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(src)/$(1))))

# Each folder of mm/ is a layer: see Documentation/design.rst. Every C file in them is built.
obj-m := wstrack.o
wstrack-y := mm/main.o $(call wst_objects,mm/*/*.c)

# The tests are built if they are there, which in an installed copy they are not.
obj-m += $(call wst_objects,selftests/programs/wstrack_witness.c)
obj-$(CONFIG_FAILSLAB:y=m) += $(call wst_objects,selftests/programs/wstrack_refuser.c)

ifneq ($(and $(CONFIG_KUNIT),$(wildcard $(src)/kunit)),)
obj-m += wstrack_kunit.o
wstrack_kunit-y := $(call wst_objects,kunit/*.c)
endif

ccflags-y := -I$(src)/include -I$(obj)/.compat -D'pr_fmt(fmt)=KBUILD_MODNAME ": " fmt'

# Its command line names the kernel's release, so a change of KDIR runs the tests again.
quiet_cmd_compat = PROBE   $@
      cmd_compat = mkdir -p $(@D); : $(KERNELRELEASE) $(CURDIR); \
	$(CONFIG_SHELL) $< $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(KBUILD_CPPFLAGS) \
		$(KBUILD_CFLAGS) $(if $(CONFIG_CC_IS_CLANG),-ferror-limit=0) \
		-DMODULE -DKBUILD_MODNAME='"test"' > $@

$(obj)/.compat/compat-tests.h: $(src)/scripts/compat-tests FORCE
	$(call if_changed,compat)

$(addprefix $(obj)/, $(wstrack-y) $(wstrack_kunit-y) selftests/programs/wstrack_witness.o): \
	$(obj)/.compat/compat-tests.h

targets += .compat/compat-tests.h
clean-files := .compat
