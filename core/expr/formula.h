/* Functions of x, y, z and t, on the expression engine. A formula never changes once made, lives as long as
 * its pool, and may be evaluated by several threads at once. Functions that make one give NULL on failure. */
#ifndef EMI_EXPR_FORMULA_H
#define EMI_EXPR_FORMULA_H

#include "emi.h"
#include "support/pool.h"

typedef struct emi_formula emi_formula;

typedef enum { EMI_X, EMI_Y, EMI_Z, EMI_T } emi_argument;

/* A fault names the column and the cause, at the report's current place. */
const emi_formula *emi_formula_parse(emi_pool *pool, const char *text, emi_report *report);
const emi_formula *emi_formula_constant(emi_pool *pool, double value);
const emi_formula *emi_formula_derivative(emi_pool *pool, const emi_formula *formula, emi_argument argument);
/* The sum of weights[i] * terms[i]. */
const emi_formula *emi_formula_combine(emi_pool *pool, size_t count, const double *weights,
                                       const emi_formula *const *terms);
const emi_formula *emi_formula_product(emi_pool *pool, const emi_formula *a, const emi_formula *b);

bool emi_formula_depends_on(const emi_formula *formula, emi_argument argument);
/* Whether it depends on no argument, and if so its value. `value` may be NULL. */
bool emi_formula_is_constant(const emi_formula *formula, double *value);

/* Writes the formula as the sum of space[i](x, y, z) * time[i](t), in at most `most` terms, and returns their
 * number: 0 if it found no such form. */
size_t emi_formula_separate(emi_pool *pool, const emi_formula *formula, size_t most,
                            const emi_formula **space, const emi_formula **time);

/* Evaluates at `count` points of 3 coordinates each. Allocates nothing. */
void emi_formula_evaluate(const emi_formula *formula, size_t count, const double *points, double t,
                          double *values);

#endif
