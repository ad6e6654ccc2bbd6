/* A program evaluates nodes of a graph in up to EMI_LANES places at once. It reads and writes rows of
 * EMI_LANES numbers in a few arrays of the caller's, the banks. It never changes once made, and lives as long
 * as its pool. */
#ifndef EMI_EXPR_PROGRAM_H
#define EMI_EXPR_PROGRAM_H

#include "expr/graph.h"

enum {
    EMI_LANES = 64,
    EMI_LANE_GROUP = 8,
    EMI_BANKS = 6,
    EMI_MOST_REGISTERS = 2048, /* rows of intermediate values, which live on the stack */
};

/* A row of a bank. In a graph that is to be compiled, an input's number is its place. */
static inline int32_t emi_place(int bank, int row) {
    return row * (EMI_BANKS + 2) + bank;
}

static inline int emi_place_bank(int32_t place) {
    return place % (EMI_BANKS + 2);
}

typedef struct {
    emi_node node;
    int32_t place; /* may be that of an input, which the whole program still sees as it was before */
} emi_output;

typedef enum {
    EMI_AS_WRITTEN, /* every operation rounds as it would in C */
    EMI_FUSED, /* constants are gathered and operations merged, except those that feed a comparison or a root
                */
} emi_rounding;

typedef struct emi_program emi_program;

/* NULL on failure, which includes an earlier one of the graph. `report` may be NULL. */
const emi_program *emi_program_compile(emi_pool *pool, const emi_graph *graph, const emi_output *outputs,
                                       size_t count, emi_rounding rounding, emi_report *report);
bool emi_program_reads(const emi_program *program, int bank);

/* Evaluates at least the first `lanes` lanes, and perhaps all: the others must hold harmless numbers, such as
 * copies (see emi_lanes_fill). Banks that the program does not use may be NULL. */
void emi_program_run(const emi_program *program, double *const banks[EMI_BANKS], size_t lanes);

/* Fills a row with `count` values, `stride` apart, and after them with copies of the last. */
void emi_lanes_fill(double *row, const double *values, size_t count, size_t stride);
/* Whether all of these consecutive rows are finite. */
bool emi_lanes_finite(const double *rows, size_t count);

#endif
