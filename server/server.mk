# build/emid, and `make demo`.
#
# Another makefile can add files to EMBEDDED, to have them compiled into emid. WORKER_OBJECTS are all that
# worker_main needs besides libemi.

SERVER_OBJECTS := $(call objects,$(call sources,server)) $(BUILD)/obj/embedded.o
WORKER_OBJECTS := $(call objects,$(call sources,server/worker server/folder) \
	$(addprefix server/util/,arena.c buffer.c clock.c digest.c disk.c process.c record.c value.c))
SERVER_LIBS = $(CORE_LIBS) -lmicrohttpd -lgnutls -lsqlite3
EMBEDDED += schema/openapi.json schema/job.schema.json $(wildcard schema/migrations/*.sql schema/examples/*.*)

.PHONY: demo

all: $(BUILD)/emid

$(BUILD)/emid: $(SERVER_OBJECTS) $(BUILD)/libemi.a
	@echo "link $@"
	@$(LINK) $^ $(SERVER_LIBS) -o $@

.SECONDEXPANSION:
$(BUILD)/obj/embedded.o: server/embed server/util/embedded.h $$(EMBEDDED)
	@mkdir -p $(@D)
	@echo "embed $(words $(EMBEDDED)) files"
	@server/embed $(BUILD) $(sort $(EMBEDDED)) | $(COMPILE) -x c -c - -o $@

demo:
	@deploy/install-deps build demo
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@deploy/demo $(BUILD)/emid schema/examples/sheet-small.json
