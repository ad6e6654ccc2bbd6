# `make tidy/FILE.c` runs clang-tidy on one file.

C_SOURCES := $(call sources,core server client tests)
C_FILES := $(C_SOURCES) $(shell find core server client tests -name '*.h' -not -path '*/node_modules/*')
SHELL_SCRIPTS = $(shell grep -rlE '^.!/(usr/)?bin/(env )?(ba)?sh' .ci deploy server tests)
TIDY_RUNS := $(addprefix tidy/,$(C_SOURCES))

.PHONY: lint format format-check tidy lint-scripts lint-structure $(TIDY_RUNS)

lint: format-check tidy lint-scripts lint-structure

format:
	clang-format -i $(C_FILES)

format-check:
	@clang-format --dry-run --Werror $(C_FILES)

tidy: $(TIDY_RUNS)

$(TIDY_RUNS): tidy/%:
	@echo "clang-tidy $*"
	@clang-tidy --quiet $* -- $(LANGUAGE) $(INCLUDES) -fno-caret-diagnostics

lint-scripts:
	shellcheck $(SHELL_SCRIPTS)
	$(PYTHON) -m flake8 .
	$(PYTHON) -m mypy --strict --cache-dir=$(BUILD)/mypy $(wildcard tests/bench/*.py tests/lint/*.py)

# No files of the product call each other in a circle, and the server and the clients see only the core's interface.
lint-structure: $(call objects,$(call sources,core server client))
	$(PYTHON) tests/lint/structure.py includes .
	@$(PYTHON) tests/lint/structure.py cycles $^
