/* Membrane nodes with nothing around them, for tests of models: C v' = stimulus - current. */
#ifndef TESTS_UNIT_CELL_H
#define TESTS_UNIT_CELL_H

#include "membrane/patch.h"

enum { CELL_MOST_NODES = 200 };

typedef struct {
    emi_patch_spec spec;
    emi_patch *patch;
    double t, v[CELL_MOST_NODES], stimulus[CELL_MOST_NODES], current[CELL_MOST_NODES];
} cells;

/* Holds what a test makes, until cells_release. */
extern emi_pool cell_pool;

/* Node i is at x = i, and every variable is watched. A count, capacitance, step or tolerance of 0 means 1
 * node, 1 uF/cm2, 0.01 ms and 1e-8. NULL if the patch is refused. */
cells *cells_try(emi_patch_spec spec);
/* The same, but a refusal fails the test. */
cells *cells_start(emi_patch_spec spec);
/* One step at the v that the nodes have, which it leaves alone. */
bool cells_step_clamped(cells *c);
/* Steps for this long, with v free. */
void cells_run(cells *c, double duration);
double cells_read(cells *c, const char *variable, size_t node);
void cells_release(void);

emi_override cell_override(const emi_model *model, const char *name, const char *formula, bool scale);

#endif
