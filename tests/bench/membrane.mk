# `make bench-membrane` times the expression engine against plain C on one core.
# CELLML=file reads the epicardial ten Tusscher 2006 model from that file, instead of using the built-in one.

.PHONY: bench-membrane

$(BUILD)/bench/membrane: $(call objects,tests/bench/membrane.c tests/bench/membrane_plain.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

bench-membrane: $(BUILD)/bench/membrane
	@$< $(if $(CELLML),'$(CELLML)')
