# make figures    runs the recipes, and draws the figures of docs/recipes.md again. It needs Matplotlib and meshio.

.PHONY: figures

figures: $(BUILD)/emi
	@deploy/install-deps figures
	@$(PYTHON) tests/figures/recipes.py $(BUILD)/emi docs
