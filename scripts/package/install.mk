# SPDX-License-Identifier: GPL-2.0-only
# Installing, for the Makefile at the top. With a DESTDIR, only files are copied.

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' scripts/package/dkms.conf)
RELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' "$(KDIR)/include/generated/utsrelease.h" \
	2> /dev/null || uname -r)
MODULE_DIR = $(DESTDIR)/lib/modules/$(RELEASE)/updates
DKMS_DIR = $(DESTDIR)/usr/src/wstrack-$(VERSION)
TO = $(DESTDIR)$(PREFIX)
UNITS = $(TO)/lib/systemd/system
export PATH := $(PATH):/usr/sbin:/sbin

.PHONY: install install-module install-tool install-dkms uninstall deb

install: install-module install-tool

# A module that was built and signed already is left as it is, since make finds nothing to do.
install-module: module
	install -Dm644 wstrack.ko "$(MODULE_DIR)/wstrack.ko"
	$(if $(DESTDIR),,depmod "$(RELEASE)")

install-tool: tool
	install -Dm755 tools/wstrack "$(TO)/bin/wstrack"
	install -Dm644 tools/wstrack.8 "$(TO)/share/man/man8/wstrack.8"
	install -Dm644 tools/contrib/wstrack.bash \
		"$(TO)/share/bash-completion/completions/wstrack"
	install -Dm644 -t "$(TO)/share/wstrack" tools/contrib/alerts.yml \
		tools/contrib/rules.yml tools/contrib/dashboard.json \
		scripts/bpftrace/distance.bt scripts/drgn/state.py
	chmod 755 "$(TO)/share/wstrack/distance.bt" "$(TO)/share/wstrack/state.py"
	install -Dm644 -t "$(UNITS)" scripts/package/wstrack-metrics.* \
		scripts/package/wstrack-watch.service scripts/package/wstrack-fit@.service
	sed -i 's|@BINDIR@|$(PREFIX)/bin|' "$(UNITS)/wstrack-metrics.service" \
		"$(UNITS)/wstrack-watch.service" "$(UNITS)/wstrack-fit@.service"

install-dkms:
	install -Dm644 -t "$(DKMS_DIR)" Kbuild scripts/package/dkms.conf
	for file in mm/main.c mm/*/*.[ch] include/*/*.h; do \
		install -Dm644 "$$file" "$(DKMS_DIR)/$$file" || exit; \
	done
	install -Dm755 -t "$(DKMS_DIR)/scripts" scripts/compat-tests
	$(if $(DESTDIR),,dkms install "wstrack/$(VERSION)" -k "$(RELEASE)")

uninstall:
	$(if $(DESTDIR),,! test -d "$(DKMS_DIR)" || dkms remove "wstrack/$(VERSION)" --all)
	rm -f "$(TO)/bin/wstrack" "$(TO)/share/man/man8/wstrack.8" \
		"$(TO)/share/bash-completion/completions/wstrack" "$(UNITS)"/wstrack-metrics.* \
		"$(UNITS)/wstrack-watch.service" "$(UNITS)/wstrack-fit@.service" \
		"$(MODULE_DIR)/wstrack.ko"
	rm -rf "$(TO)/share/wstrack" "$(DKMS_DIR)"
	$(if $(DESTDIR),,! test -d "/lib/modules/$(RELEASE)" || depmod "$(RELEASE)")

deb:
	@scripts/deps deb
	@scripts/package/build-debs "$(VERSION)"
