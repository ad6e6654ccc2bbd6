# `make fuzz` runs libFuzzer on each parser for FUZZ_SECONDS, under ASan and UBSan. It saves an input that breaks
# one in tests/fuzz/finds/TARGET, where `make test` replays it; give it a telling name, and commit it with the fix.

FUZZ_TARGETS ?= mesh tags job formula equations cellml table
FUZZ_SECONDS ?= 60
FUZZ_BUILD := $(BUILD)/fuzz

.PHONY: fuzz
fuzz:
	@deploy/install-deps build test fuzz
	@$(MAKE) --no-print-directory BUILD=$(FUZZ_BUILD) CC=clang CFLAGS='-O1 -g' \
		SANITIZE=address,undefined,fuzzer-no-link $(FUZZ_BUILD)/fuzzer
	$(PYTHON) tests/fuzz/seeds.py $(FUZZ_BUILD)/corpus
	for target in $(FUZZ_TARGETS); do \
		mkdir -p tests/fuzz/finds/$$target && \
		EMI_FUZZ_TARGET=$$target $(FUZZ_BUILD)/fuzzer -max_total_time=$(FUZZ_SECONDS) -timeout=10 -max_len=16384 \
			-verbosity=0 -print_final_stats=1 -artifact_prefix=tests/fuzz/finds/$$target/ \
			$(FUZZ_BUILD)/corpus/$$target tests/fuzz/finds/$$target || exit 1; \
	done

$(BUILD)/fuzzer: $(call objects,tests/fuzz/fuzzer.c tests/fuzz/targets.c) $(BUILD)/libemi.a
	@$(LINK) -fsanitize=fuzzer $^ $(CORE_LIBS) -o $@

$(BUILD)/tests/replay: $(call objects,tests/fuzz/replay.c tests/fuzz/targets.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

test-programs system-tests: $(BUILD)/tests/replay
