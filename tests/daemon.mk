# make test-kills      the random-kill test at full length; KILLS= and SEED= change it
# make test-threads    the daemon's busiest tests under ThreadSanitizer

KILLS ?= 1000
SEED ?= 1
THREAD_TESTS ?= random_kills or races or stream or sigterm or deleting or sweep_is or admitted or many_clients
TSAN := $(BUILD)/tsan

.PHONY: test-kills test-threads

# This unit test is of the server's code, which must be followed by libemi.
$(BUILD)/tests/test_records: $(filter-out %/server/main.o,$(SERVER_OBJECTS))
$(BUILD)/tests/test_records: CORE_LIBS += $(BUILD)/libemi.a -lmicrohttpd -lgnutls -lsqlite3

test-kills: all
	EMI_BUILD=$(abspath $(BUILD)) EMI_KILLS=$(KILLS) EMI_SEED=$(SEED) \
		$(PYTEST) -s tests/system/test_faults.py -k 'random_kills or races'

# libemi is linked as it is, since ThreadSanitizer cannot follow OpenMP.
$(TSAN)/%.o: %.c $(BUILD)/obj/%.o
	@mkdir -p $(@D)
	@$(COMPILE) -O1 -fsanitize=thread -c $< -o $@

$(TSAN)/emid: $(patsubst %.c,$(TSAN)/%.o,$(call sources,server)) $(BUILD)/obj/embedded.o $(BUILD)/libemi.a
	@$(LINK) -fsanitize=thread $^ $(SERVER_LIBS) -o $@

test-threads: all $(TSAN)/emid
	@ln -sf ../emi $(TSAN)/emi
	@rm -f $(TSAN)/report.*
	EMI_BUILD=$(abspath $(TSAN)) EMI_SANITIZE=thread TSAN_OPTIONS='log_path=$(abspath $(TSAN))/report' \
		$(PYTEST) -n $(TEST_JOBS) $(addprefix tests/system/test_,api.py access.py faults.py scheduling.py sweeps.py) \
		-k '$(THREAD_TESTS)'; status=$$?; ! cat $(TSAN)/report.* 2>/dev/null && exit $$status
