# The benchmarks of docs/performance.md and docs/scaling.md. Run them on an idle machine.
#
# make bench           whole runs against the baseline; CASES="sheet-paper" chooses others
# make bench-paper     against the paper's own solver
# make bench-growth    a longer run, and ten times the cells
# make bench-kernels   the hot kernels against the memory's bandwidth
# make bench-mpi       two ranks against one
#
# PEER is a FEniCS program that runs the same jobs. Without it the baseline is our direct solver with no reuse.

PEER ?= $(wildcard ../shared/peer/emi_fenics.py)
SPEED = $(PYTHON) tests/bench/speed.py --build $(BUILD) $(if $(PEER),--peer $(PEER))

.PHONY: bench bench-paper bench-growth bench-kernels bench-mpi bench-programs bench-objects

bench-programs:
	@deploy/install-deps build bench $(if $(PEER),peer)
	@$(MAKE) --no-print-directory -j$(JOBS) $(BUILD)/emi $(BUILD)/bench/kernels

bench: bench-programs
	@$(SPEED) baseline $(or $(CASES),sheet-medium axon strand)

bench-paper: bench-programs
	@$(SPEED) paper $(or $(CASES),sheet-paper)

bench-growth: bench-programs
	@$(SPEED) duration
	@$(SPEED) growth

bench-mpi: bench-programs mpi
	@$(SPEED) ranks $(or $(CASES),sheet-paper)

bench-kernels: bench-programs
	@$(BUILD)/bench/kernels schema/examples/sheet-paper.json schema/examples/axon.json

$(BUILD)/bench/kernels: $(call objects,tests/bench/kernels.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

# So that CI compiles every benchmark.
bench-objects: $(call objects,$(wildcard tests/bench/*.c))
