# `make multigrid` builds the plug-in behind the solvers' "boomeramg" and "gamg". Nothing else needs PETSc.

MULTIGRID := $(BUILD)/emi-multigrid.so

.PHONY: multigrid
multigrid:
	@deploy/install-deps build multigrid
	@$(MAKE) --no-print-directory $(MULTIGRID)

test-programs system-tests: $(MULTIGRID)

$(BUILD)/obj/core/plugins/%.o tidy/core/plugins/%: INCLUDES += $(filter-out -W% -D%,$(call system_includes,petsc mpi))

$(MULTIGRID): $(call objects,core/plugins/multigrid_petsc.c)
	@echo "link $@"
	@$(LINK) -shared $^ $(call pkg,--libs petsc mpi) -o $@
