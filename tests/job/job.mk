# The helper of tests/system/test_job_schema.py.

test-programs system-tests: $(BUILD)/tests/job-verdicts

$(BUILD)/tests/job-verdicts: $(call objects,tests/job/verdicts.c) $(BUILD)/libemi.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@
