# The interpreter's loops are short and of fixed length, and `omp simd` cannot be joined to a pragma that unrolls.
$(BUILD)/obj/core/expr/run.o: LANGUAGE += -funroll-loops
