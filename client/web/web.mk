# The dashboard. Its bundle does not depend on the compiler's flags, so every BUILD folder embeds the same one.

WEB := client/web
WEB_TOOLS := $(WEB)/node_modules/.installed
WEB_BUNDLE := $(addprefix $(WEB)/dist/,index.html icon.svg app.js app.css inter.woff2 licenses.txt)
WEB_SOURCES := $(shell find $(WEB)/src -type f)
WEB_BIN := $(WEB)/node_modules/.bin
EMBEDDED += $(WEB_BUNDLE)

.PHONY: lint-web format-web clean-web browser-tests bench-dashboard

# A checkout can touch the lockfile without changing it.
$(WEB_TOOLS): $(WEB)/package-lock.json
	$(call stop_if,$(shell deploy/check-libraries web))
	@cmp -s $< $@ || (echo "npm ci" && cd $(WEB) && npm ci --include=dev --prefer-offline --loglevel=error >&2)
	@cp $< $@

# DASHBOARD=prebuilt takes a bundle that was copied from another machine, and needs no Node.js.
ifeq ($(DASHBOARD),prebuilt)
$(WEB_BUNDLE):
	$(error $@ is missing: copy $(WEB)/dist from a build of the same source)
else
$(WEB_BUNDLE) &: $(WEB_SOURCES) $(WEB)/bundle.js $(WEB)/tsconfig.json $(WEB_TOOLS)
	@echo "bundle $(WEB)"
	@cd $(WEB) && node bundle.js
endif

lint: lint-web
lint-web: $(WEB_TOOLS)
	$(WEB_BIN)/tsc -p $(WEB)
	$(WEB_BIN)/eslint --max-warnings 0 -c $(WEB)/eslint.config.js $(WEB) tests/browser
	$(WEB_BIN)/prettier --config $(WEB)/.prettierrc --log-level warn --check $(WEB)/src $(WEB)/*.js tests/browser

format: format-web
format-web: $(WEB_TOOLS)
	$(WEB_BIN)/prettier --config $(WEB)/.prettierrc --log-level warn --write $(WEB)/src $(WEB)/*.js tests/browser

clean: clean-web
clean-web:
	rm -rf $(WEB)/dist

# Under the sanitizers, tests/system/test_dashboard_routes.py exercises the daemon's side of the page.
OTHER_TESTS += $(if $(SANITIZE),,browser-tests)
browser-tests: all
	@EMI_BUILD=$(abspath $(BUILD)) node --test --test-concurrency=2 --test-reporter=spec tests/browser/*.test.js

# What filming costs the solver, and what showing a job costs the page. CASES="strand" chooses other examples.
bench-dashboard: $(BUILD)/emid
	@deploy/install-deps test
	@EMI_BUILD=$(abspath $(BUILD)) node tests/browser/bench.js $(or $(CASES),million sheet-small strand sheet-paper)
