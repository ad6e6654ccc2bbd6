# `make mpi` builds emi-mpi, on PETSc.

.PHONY: mpi
mpi:
	@deploy/install-deps build mpi
	@$(MAKE) --no-print-directory -j$(JOBS) $(BUILD)/emi-mpi

test-programs system-tests: $(BUILD)/emi-mpi

MPI_SOURCES := client/mpi/main.c $(addprefix core/plugins/,abort_mpi.c communicator_mpi.c solver_petsc.c operators_petsc.c) \
	$(addprefix client/cli/,cli.c job_file.c local.c progress.c run.c members.c study_options.c)

$(BUILD)/emi-mpi: $(call objects,$(MPI_SOURCES)) $(WORKER_OBJECTS) $(BUILD)/libemi.a
	@echo "link $@"
	@$(LINK) $^ $(CORE_LIBS) -lgnutls $(call pkg,--libs petsc mpi) -o $@
