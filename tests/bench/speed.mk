# The benchmarks of docs/performance.md and docs/scaling.md. Run them on an idle machine.
#
# make bench           bench-release and bench-ions, and then whole runs against the baseline
# make bench-release   against release 0.2.0, built from git
# make bench-ions      brain-cells with ions against the same without; BRAIN_CELLS is the folder of its public mesh
# make bench-auto      the solver `auto` against `direct` and `two-level`, and expected times against measured ones
# make bench-steps     jobs with no time step against the same with a fixed one
# make bench-paper     against the paper's own solver
# make bench-growth    a longer run, and ten times the cells
# make bench-kernels   the hot kernels against the memory's bandwidth
# make bench-mpi       two ranks against one
#
# CASES="sheet-paper clefts" chooses the jobs: examples, those of tests/bench/cases, or paths. `beats` stands for all of
# that folder. PEER is the FEniCS program that runs the same jobs; with PEER= the baseline is our direct solver with
# no reuse.

BRAIN_CELLS ?= ../shared/meshes/public/brain-cells
PEER ?= tests/bench/emi_fenics.py
SPEED = $(PYTHON) tests/bench/speed.py --build $(BUILD) $(if $(PEER),--peer $(PEER))
COMPARE = $(PYTHON) tests/bench/compare.py --build $(BUILD)

USUAL_CASES := sheet-medium axon strand
BEATS := tissue-200 brick-wall clefts tissue-2000
bench_cases = $(patsubst beats,$(BEATS),$(or $(CASES),$(1)))

RELEASE_COMMIT := a7549ee
RELEASE_TREE := $(BUILD)/release-0.2.0

.PHONY: bench bench-release bench-auto bench-steps bench-paper bench-growth bench-kernels bench-mpi bench-programs \
	bench-ions bench-objects

bench-programs:
	@deploy/install-deps build bench
	@$(MAKE) --no-print-directory -j$(JOBS) $(BUILD)/emi

$(RELEASE_TREE)/build/emi: | bench-programs
	@mkdir -p $(RELEASE_TREE)
	@git archive --output=$(RELEASE_TREE).tar $(RELEASE_COMMIT)
	@tar -xf $(RELEASE_TREE).tar -C $(RELEASE_TREE) && rm $(RELEASE_TREE).tar
	@$(MAKE) --no-print-directory -C $(RELEASE_TREE) -j$(JOBS) BUILD=build build/emi

bench: bench-release
	@$(MAKE) --no-print-directory bench-ions
	@deploy/install-deps bench $(if $(PEER),peer)
	@$(SPEED) baseline $(call bench_cases,$(USUAL_CASES))

bench-release: bench-programs $(RELEASE_TREE)/build/emi
	@$(COMPARE) --release $(RELEASE_TREE)/build release $(call bench_cases,$(USUAL_CASES) $(BEATS))

bench-ions: bench-programs
	@$(PYTHON) tests/bench/ions.py --build $(BUILD) $(BRAIN_CELLS)

bench-auto: bench-programs
	@$(COMPARE) auto $(call bench_cases,$(USUAL_CASES) $(BEATS))

bench-steps: bench-programs
	@$(COMPARE) steps $(call bench_cases,sheet-paper axon strand)

bench-paper: bench-programs
	@deploy/install-deps peer
	@$(SPEED) paper $(call bench_cases,sheet-paper)

bench-growth: bench-programs
	@$(SPEED) duration
	@$(SPEED) growth

bench-mpi: bench-programs mpi
	@$(SPEED) ranks $(call bench_cases,sheet-paper)

bench-kernels: bench-programs
	@$(MAKE) --no-print-directory -j$(JOBS) $(addprefix $(BUILD)/bench/,kernels sheet-paper-fixed.json axon-fixed.json)
	@$(BUILD)/bench/kernels $(BUILD)/bench/sheet-paper-fixed.json $(BUILD)/bench/axon-fixed.json

$(BUILD)/bench/%-fixed.json: schema/examples/%.json tests/data/fixed-steps.json
	@mkdir -p $(@D)
	@jq --slurp '.[1]["$*"] as $$step | .[0] | .time.step = $$step' $^ > $@

$(BUILD)/bench/kernels: $(call objects,tests/bench/kernels.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

# So that CI compiles every benchmark.
bench-objects: $(call objects,$(wildcard tests/bench/*.c))
