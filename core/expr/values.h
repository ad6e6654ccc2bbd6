/* The compiler's intermediate representation: the values that instructions compute, operands first. */
#ifndef EMI_EXPR_VALUES_H
#define EMI_EXPR_VALUES_H

#include "expr/instruction.h"

enum { EMI_NOWHERE = -1, EMI_ZEROS = 0 /* the value that constants are views of */ };

/* scale * value + offset */
typedef struct {
    int32_t value;
    double scale, offset;
} emi_view;

typedef struct {
    int32_t op; /* as in an instruction; EMI_OP_INPUT if none computes it */
    int arity, uses;
    emi_view operands[3];
    bool exact;
    double factor;    /* the value is this times what the instruction writes */
    int32_t target;   /* its place as an output */
    int32_t place;    /* where it can be read; set from the start for an input */
    int32_t last_use; /* the last value computed from it */
} emi_value;

/* The values that give the outputs, in an array of the pool. NULL without memory. */
emi_value *emi_values_lower(emi_pool *pool, const emi_graph *graph, const emi_output *outputs,
                            size_t output_count, emi_rounding rounding, int32_t *count);

#endif
