# The helper of tests/system/test_job_schema.py.

test-programs system-tests: $(BUILD)/tests/job-validation

$(BUILD)/tests/job-validation: $(call objects,tests/job/validation.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

# Copies of emi with one planted fault, which tests/system/test_verify.py expects to fail. Each is a name, a
# source file, and the sed command that changes it. A command that no longer matches fails the build.
define mutant
test-programs system-tests: $$(BUILD)/tests/emi-$(1)

$$(BUILD)/tests/emi-$(1): $(2) $$(CLI_OBJECTS) $$(BUILD)/libemi.a
	@mkdir -p $$(@D)
	@sed '$(3)' $(2) > $$@.c
	@! cmp -s $(2) $$@.c || { echo "tests/job/job.mk: the mutation '$(1)' no longer matches $(2)"; exit 1; }
	@$$(COMPILE) -c $$@.c -o $$@.o
	@$$(LINK) $$@.o $$(CLI_OBJECTS) $$(BUILD)/libemi.a $$(CLI_LIBS) -o $$@
endef

$(eval $(call mutant,consistency,core/fem/form.c,s/-= flux_weight/+= flux_weight/))
$(eval $(call mutant,symmetry,core/fem/form.c,s/+= form->epsilon/-= form->epsilon/))
$(eval $(call mutant,passive-current,core/sim/splitting/membranes.c,s/m->passive->conductances\[f\];/-&/))
$(eval $(call mutant,active-current,core/sim/splitting/membranes.c,s/- current\[node\]/+ current[node]/))
$(eval $(call mutant,first-order,core/sim/implicit/bdf.c,s/order < EMI_MOST_ORDER/order < 1/))
