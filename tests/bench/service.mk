# make bench-sweep    20 stimulus amplitudes on the medium sheet against one run, through the daemon
# make bench-load     status polls with every core solving, 10,000 stored jobs and 200 open streams

.PHONY: bench-sweep bench-load

bench-sweep bench-load: bench-%: $(BUILD)/emid
	@$(PYTHON) tests/bench/service.py $* $(BUILD)/emid $(BENCH_ARGS)
