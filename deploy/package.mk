# make install    programs, libemi, manual and examples, under PREFIX (/usr/local) and DESTDIR
# make uninstall  removes them, but for the settings
# make deb        a Debian package, in DEB_FOLDER
#
# The multigrid plug-in and emi-mpi are included if they have been built.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
SYSCONFDIR ?= $(if $(filter /usr,$(PREFIX)),,$(PREFIX))/etc
UNITDIR ?= $(PREFIX)/lib/systemd/system
DEB_FOLDER ?= $(BUILD)

VERSION := $(shell sed -n 's/^.define EMI_VERSION "\(.*\)"/\1/p' core/emi.h)
# Programs built against one release keep working with later ones, so this does not change.
SONAME := libemi.so.0
SHARED_LIBRARY := $(BUILD)/libemi.so.$(VERSION)
OPTIONAL_PROGRAMS := $(wildcard $(BUILD)/emi-mpi)
OPTIONAL_PLUG_INS := $(wildcard $(BUILD)/emi-multigrid.so)

.PHONY: install uninstall deb

all: $(SHARED_LIBRARY)

$(SHARED_LIBRARY): $(CORE_OBJECTS)
	@echo "link $@"
	@$(LINK) -shared -Wl,-soname,$(SONAME) $(if $(SANITIZE),,-Wl,--no-undefined) $^ $(CORE_LIBS) -o $@

# $(call put,MODE,FOLDER,FILES) and $(call fill,TEMPLATE,FILE)
put = install -d '$(DESTDIR)$(2)' && install -m $(1) $(3) '$(DESTDIR)$(2)'
fill = sed -e 's|@VERSION@|$(VERSION)|;s|@BINDIR@|$(BINDIR)|;s|@LIBDIR@|$(LIBDIR)|;s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	-e 's|@DATADIR@|$(DATADIR)|;s|@SYSCONFDIR@|$(SYSCONFDIR)|;s|@LIBS@|-fopenmp $(strip $(CORE_LIBS))|' $(1) \
	| install -D -m 644 /dev/stdin '$(DESTDIR)$(2)'

$(BUILD)/man/emi.1 $(BUILD)/man/emid.8 $(BUILD)/man/libemi.3 &: deploy/write-man-pages core/emi.h \
		$(BUILD)/emi $(BUILD)/emid
	@deploy/write-man-pages $(BUILD) $(BUILD)/man

install: all $(BUILD)/man/emi.1 $(BUILD)/man/emid.8 $(BUILD)/man/libemi.3 $(OPTIONAL_PROGRAMS) $(OPTIONAL_PLUG_INS)
	@$(call put,755,$(BINDIR),$(BUILD)/emi $(BUILD)/emid $(OPTIONAL_PROGRAMS))
	@install -m 755 deploy/demo '$(DESTDIR)$(BINDIR)/emid-demo'
	@$(call put,644,$(LIBDIR),$(BUILD)/libemi.a $(SHARED_LIBRARY))
	@ln -sf $(notdir $(SHARED_LIBRARY)) '$(DESTDIR)$(LIBDIR)/$(SONAME)'
	@ln -sf $(SONAME) '$(DESTDIR)$(LIBDIR)/libemi.so'
	@$(if $(OPTIONAL_PLUG_INS),$(call put,644,$(PREFIX)/lib/emi,$(OPTIONAL_PLUG_INS)))
	@$(call put,644,$(INCLUDEDIR),core/emi.h)
	@$(call fill,deploy/emi.pc.in,$(LIBDIR)/pkgconfig/emi.pc)
	@$(call fill,$(BUILD)/man/emi.1,$(DATADIR)/man/man1/emi.1)
	@$(call fill,$(BUILD)/man/libemi.3,$(DATADIR)/man/man3/libemi.3)
	@$(call fill,$(BUILD)/man/emid.8,$(DATADIR)/man/man8/emid.8)
	@$(call put,644,$(DATADIR)/emid,schema/job.schema.json schema/openapi.json)
	@$(call put,644,$(DATADIR)/emid/examples,$(wildcard schema/examples/*.*) client/example/trace.c deploy/nginx.conf)
	@$(call put,644,$(DATADIR)/emid/examples/verify,$(wildcard schema/examples/verify/*.*))
	@$(call put,644,$(DATADIR)/emid/examples/recipes,$(wildcard schema/examples/recipes/*.*))
	@$(call put,644,$(DATADIR)/emid/examples/tutorial,$(wildcard schema/examples/tutorial/*.*))
	@$(call put,644,$(DATADIR)/doc/emid/docs,$(wildcard docs/*.*))
	@$(foreach readme,$(wildcard README.md),$(call put,644,$(DATADIR)/doc/emid,$(readme)))
	@$(call fill,deploy/emid.service.in,$(UNITDIR)/emid.service)
	@$(call fill,deploy/emid.sysusers,$(PREFIX)/lib/sysusers.d/emid.conf)
	@test -e '$(DESTDIR)$(SYSCONFDIR)/emid.conf' || $(call fill,deploy/emid.conf,$(SYSCONFDIR)/emid.conf)
	@echo "Installed emid $(VERSION) in $(DESTDIR)$(PREFIX). Try it with emid-demo."

uninstall:
	@rm -f $(foreach file,$(addprefix $(BINDIR)/,emi emid emid-demo emi-mpi) $(INCLUDEDIR)/emi.h \
		$(addprefix $(LIBDIR)/,libemi.a libemi.so $(SONAME) $(notdir $(SHARED_LIBRARY)) pkgconfig/emi.pc) \
		$(addprefix $(DATADIR)/man/,man1/emi.1 man3/libemi.3 man8/emid.8) $(UNITDIR)/emid.service \
		$(PREFIX)/lib/sysusers.d/emid.conf $(PREFIX)/lib/emi/emi-multigrid.so,'$(DESTDIR)$(file)')
	@rm -rf '$(DESTDIR)$(DATADIR)/emid' '$(DESTDIR)$(DATADIR)/doc/emid'

deb:
	@deploy/install-deps build package
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@MAKE='$(MAKE)' deploy/debian/build $(VERSION) '$(DEB_FOLDER)'
