# Where the libraries are, and the check that they are there and new enough. CPPFLAGS, LDFLAGS and PKG_CONFIG_PATH
# add other places. All is looked up when a recipe runs, which is after `make demo` has installed the packages.

# $(call pkg,OPTION PACKAGES) asks for each package alone, since pkg-config prints nothing if one of them is missing.
pkg = $(foreach name,$(filter-out --%,$(1)),$(shell pkg-config $(filter --%,$(1)) $(name) 2>/dev/null))
first_package = $(shell for name in $(1); do pkg-config --exists $$name 2>/dev/null && echo $$name && break; done)
system_includes = $(patsubst -I%,-isystem %,$(call pkg,--cflags $(1)))

HDF5_PACKAGE = $(call first_package,hdf5-serial hdf5)
HDF5_LIBS = $(or $(strip $(call pkg,--libs $(HDF5_PACKAGE))),-lhdf5)
XML_LIBS = $(or $(strip $(call pkg,--libs libxml-2.0)),-lxml2)

# SUNDIALS 7 has a core library. If it is built with MPI, as Debian's is, even its serial interface needs MPI's.
sundials_if = $(shell printf '\043if %s\nyes\n\043endif\n' 'SUNDIALS_VERSION_MAJOR >= 7 && $(1)' \
	| $(CC) $(CPPFLAGS) -E -P -include sundials/sundials_config.h -x c - 2>/dev/null | grep -x yes)
SUNDIALS_MPI = $(if $(call sundials_if,SUNDIALS_MPI_ENABLED),$(call first_package,mpi-c ompi-c mpich))
SUNDIALS_LIBS = -lsundials_cvode -lsundials_nvecserial $(if $(call sundials_if,1),-lsundials_core) \
	$(call pkg,--libs $(SUNDIALS_MPI))

LIBRARY_INCLUDES = -isystem /usr/include/suitesparse $(call system_includes,$(HDF5_PACKAGE) libxml-2.0)
CORE_LIBS = -lcholmod -lcamd -lumfpack -lmetis -lopenblas $(SUNDIALS_LIBS) -ljansson -lz -llz4 -llzma -lm -ldl \
	$(HDF5_LIBS) $(XML_LIBS)

$(call objects,core/membrane/adaptive.c) tidy/core/membrane/adaptive.c $(BUILD)/checked/core: \
	private INCLUDES += $(call system_includes,$(SUNDIALS_MPI))

# A part's objects wait for its check, and make stops with the one line that a failed check prints.
quoted = '$(subst ','\'',$(1))'
stop_if = $(if $(1),$(error $(1)))
$(BUILD)/checked/%: deploy/check-libraries
	$(call stop_if,$(shell COMPILE=$(call quoted,$(CC) $(INCLUDES) $(CPPFLAGS)) LDFLAGS=$(call quoted,$(LDFLAGS)) \
		HDF5_LIBS='$(HDF5_LIBS)' XML_LIBS='$(XML_LIBS)' SUNDIALS_LIBS='$(strip $(SUNDIALS_LIBS))' $< $*))
	@mkdir -p $(@D) && touch $@

$(CORE_OBJECTS): | $(BUILD)/checked/core
$(call objects,$(call sources,server)): | $(BUILD)/checked/core $(BUILD)/checked/server
$(call objects,$(call sources,client/cli)): | $(BUILD)/checked/core $(BUILD)/checked/cli
$(call objects,$(call sources,core/plugins)): | $(BUILD)/checked/petsc
$(BUILD)/checked/petsc: private INCLUDES += $(call system_includes,petsc mpi)
