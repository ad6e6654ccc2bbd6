# Every tests/unit/test_NAME.c is a Check program; the folder's other sources are linked into each.
# `make unit-NAME` runs one, and `make system-tests PYTEST_ARGS='-k word'` some of the black-box tests.

UNIT_NAMES := $(patsubst tests/unit/test_%.c,%,$(wildcard tests/unit/test_*.c))
UNIT_SUPPORT := $(call objects,$(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c)))
UNIT_RUNS := $(addprefix unit-,$(UNIT_NAMES))

TEST_JOBS ?= 3

# Tests run side by side, so their threads must not spin while they wait.
$(UNIT_RUNS) system-tests: export OMP_WAIT_POLICY = passive

# The tests' files are UTF-8, whatever the locale is or a library sets it to.
export PYTHONUTF8 = 1

# ASan's default of 256 MB of freed memory costs each process more in page faults than its work does.
export ASAN_OPTIONS ?= quarantine_size_mb=32

.PHONY: test test-programs run-tests unit-tests system-tests mpi-tests $(UNIT_RUNS)

test:
	@deploy/install-deps build demo test multigrid mpi
	@$(MAKE) --no-print-directory -j$(JOBS) test-programs
	@$(MAKE) --no-print-directory run-tests

test-programs: all $(addprefix $(BUILD)/tests/test_,$(UNIT_NAMES))
run-tests:
	@$(MAKE) --no-print-directory -j$(JOBS) --output-sync=target $(OTHER_TESTS) unit-tests
	@$(MAKE) --no-print-directory -j1 system-tests mpi-tests
unit-tests: $(UNIT_RUNS)

$(BUILD)/tests/test_%: $(BUILD)/obj/tests/unit/test_%.o $(UNIT_SUPPORT) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) $(call pkg,--libs check) -o $@

$(UNIT_RUNS): unit-%: $(BUILD)/tests/test_%
	@$<

PYTEST = $(PYTHON) -m pytest -q -p no:cacheprovider
TESTED = EMI_BUILD=$(abspath $(BUILD)) EMI_SANITIZE=$(SANITIZE)

system-tests: all
	$(TESTED) $(PYTEST) -n $(TEST_JOBS) --dist loadfile tests/system --ignore tests/system/test_mpi.py $(PYTEST_ARGS)

# Ranks wait for each other many times a step, so these crawl beside other tests.
mpi-tests: all $(BUILD)/emi-mpi
	$(TESTED) $(PYTEST) tests/system/test_mpi.py $(PYTEST_ARGS)
