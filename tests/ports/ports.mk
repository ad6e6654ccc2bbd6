# The helpers of tests/system/test_openblas.py: a host program, and the builds of OpenBLAS, which are unpacked
# and not installed.

OPENBLAS_BUILDS := $(addprefix $(BUILD)/tests/openblas-,pthread openmp serial)

test-programs system-tests: $(BUILD)/tests/host
system-tests: $(OPENBLAS_BUILDS)

$(BUILD)/tests/host: $(call objects,tests/ports/host.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

$(BUILD)/tests/openblas-%:
	@tests/ports/unpack-openblas $* $@
