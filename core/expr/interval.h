/* Interval arithmetic for the operations of a graph. */
#ifndef EMI_EXPR_INTERVAL_H
#define EMI_EXPR_INTERVAL_H

#include "expr/graph.h"

typedef struct {
    double low, high;
} emi_interval;

/* An interval that holds the operation's result for all operands in theirs, up to rounding. Single numbers
 * give the single number of emi_op_evaluate. */
emi_interval emi_interval_apply(emi_op op, emi_interval a, emi_interval b, emi_interval c);

#endif
