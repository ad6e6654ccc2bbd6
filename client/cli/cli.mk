# build/emi: the command line.

CLI_OBJECTS := $(call objects,$(call sources,client/cli))
CLI_LIBS = $(CORE_LIBS) -lcurl -lgnutls

all: $(BUILD)/emi

$(BUILD)/emi: $(CLI_OBJECTS) $(BUILD)/libemi.a
	@echo "link $@"
	@$(LINK) $^ $(CLI_LIBS) -o $@

$(call objects,client/cli/verify/trial.c): $(wildcard schema/examples/verify/*.json)
