# Trials on other systems. They need root, the network and some minutes, so they are not part of `make test`.
#
# make test-debian       builds and tests in Debian 11 and 13; test-debian-11, -12 or -13 in one
# make test-service      the package and its unit under systemd, in systemd-nspawn
# make test-container    deploy/Dockerfile, with buildah
#
# The systems are kept in ROOTS for the next run. MIRROR replaces the Debian mirror that this machine's apt uses.

ROOTS ?= $(BUILD)/roots
SUITE_11 := bullseye
SUITE_12 := bookworm
SUITE_13 := trixie
DEBIAN_TRIALS := $(addprefix test-debian-,11 12 13)
OWN_SUITE = $(shell . /etc/os-release && echo $$VERSION_CODENAME)

.PHONY: test-debian $(DEBIAN_TRIALS) test-service test-container

test-debian: test-debian-11 test-debian-13

$(DEBIAN_TRIALS): test-debian-%: $(WEB_BUNDLE)
	@deploy/install-deps roots
	@tests/ports/root $(SUITE_$*) $(abspath $(ROOTS))/debian-$* true
	@tests/ports/copy-source $(ROOTS)/debian-$*/source
	@tests/ports/root $(SUITE_$*) $(abspath $(ROOTS))/debian-$* \
		env --chdir=/source tests/ports/in-debian $(JOBS) $(call quoted,$(PYTEST_ARGS))

test-service:
	@deploy/install-deps roots service
	@$(MAKE) --no-print-directory deb DEB_FOLDER=$(BUILD)
	@tests/ports/service $(OWN_SUITE) $(abspath $(ROOTS)) $(BUILD)/emid_$(VERSION)_*.deb

test-container:
	@deploy/install-deps roots container
	@unshare --mount tests/ports/container $(SUITE_12) $(abspath $(ROOTS)) $(JOBS)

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
