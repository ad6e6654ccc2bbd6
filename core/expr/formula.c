/* A formula owns a graph of its own terms, whose inputs 0 to 3 are also the places of banks 0 to 3. */
#include "expr/formula_graph.h"

#include "expr/parse.h"
#include "expr/program.h"
#include "expr/walk.h"
#include "support/report.h"

#include <stdalign.h>
#include <string.h>

enum { ARGUMENTS = 4, BANK_RESULT = ARGUMENTS };

struct emi_formula {
    emi_graph graph;
    emi_node root;
    const emi_program *program;
};

typedef struct {
    emi_graph *graph;
    const emi_node *arguments;
} destination;

static int32_t visit_copy(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    const destination *to = context;
    if (term.op == EMI_OP_INPUT && to->arguments)
        return to->arguments[term.operands[0]];
    return emi_visit_copy(to->graph, node, term, results);
}

static emi_node copy(const emi_graph *from, emi_node node, destination to) {
    emi_pool scratch = {0};
    emi_walk walk;
    if (!emi_walk_start(&walk, &scratch, from, visit_copy, &to))
        to.graph->status = EMI_MEMORY;
    node = to.graph->status ? 0 : emi_walk_to(&walk, node);
    emi_pool_release(&scratch);
    return node;
}

emi_node emi_formula_to_graph(const emi_formula *formula, emi_graph *graph, const emi_node *arguments) {
    return copy(&formula->graph, formula->root, (destination){graph, arguments});
}

const emi_formula *emi_formula_from_graph(emi_pool *pool, const emi_graph *graph, emi_node node,
                                          emi_report *report) {
    if (emi_graph_status(graph, report))
        return NULL;
    emi_formula made;
    emi_graph_start(&made.graph, pool);
    made.root = copy(graph, node, (destination){&made.graph, NULL});
    emi_formula *formula = emi_pool_new(pool, emi_formula, 1);
    if (!formula)
        made.graph.status = EMI_MEMORY;
    emi_output output = {made.root, emi_place(BANK_RESULT, 0)};
    made.program = emi_program_compile(pool, &made.graph, &output, 1, EMI_AS_WRITTEN, report);
    if (!formula || !made.program)
        return NULL;
    *formula = made;
    return formula;
}

/* Makes the formula, and releases the scratch pool that holds the graph. */
static const emi_formula *finish(emi_pool *pool, const emi_graph *graph, emi_node node, emi_report *report) {
    const emi_formula *formula =
        node == EMI_NO_NODE ? NULL : emi_formula_from_graph(pool, graph, node, report);
    emi_pool_release(graph->terms.pool);
    return formula;
}

const emi_formula *emi_formula_parse(emi_pool *pool, const char *text, emi_report *report) {
    static const char *const NAMES[ARGUMENTS] = {"x", "y", "z", "t"};
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node node = emi_parse(&graph, text, 0, strlen(text), &(emi_scope){NAMES, ARGUMENTS}, NULL, report);
    return finish(pool, &graph, node, report);
}

const emi_formula *emi_formula_constant(emi_pool *pool, double value) {
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    return finish(pool, &graph, emi_graph_constant(&graph, value), NULL);
}

const emi_formula *emi_formula_derivative(emi_pool *pool, const emi_formula *formula, emi_argument argument) {
    if (!formula)
        return NULL;
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node node = emi_formula_to_graph(formula, &graph, NULL);
    emi_graph_differentiate(&graph, emi_graph_input(&graph, (int32_t)argument), &node, 1, &node);
    return finish(pool, &graph, node, NULL);
}

const emi_formula *emi_formula_combine(emi_pool *pool, size_t count, const double *weights,
                                       const emi_formula *const *terms) {
    for (size_t i = 0; i < count; i++)
        if (!terms[i])
            return NULL;
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node sum = emi_graph_constant(&graph, 0);
    for (size_t i = 0; i < count; i++)
        sum =
            emi_add(&graph, sum, emi_scale(&graph, weights[i], emi_formula_to_graph(terms[i], &graph, NULL)));
    return finish(pool, &graph, sum, NULL);
}

const emi_formula *emi_formula_product(emi_pool *pool, const emi_formula *a, const emi_formula *b) {
    if (!a || !b)
        return NULL;
    emi_pool scratch = {0};
    emi_graph graph;
    emi_graph_start(&graph, &scratch);
    emi_node first = emi_formula_to_graph(a, &graph, NULL);
    return finish(pool, &graph, emi_multiply(&graph, first, emi_formula_to_graph(b, &graph, NULL)), NULL);
}

bool emi_formula_depends_on(const emi_formula *formula, emi_argument argument) {
    return emi_program_reads(formula->program, (int)argument);
}

bool emi_formula_is_constant(const emi_formula *formula, double *value) {
    return emi_graph_is_constant(&formula->graph, formula->root, value);
}

void emi_formula_evaluate(const emi_formula *formula, size_t count, const double *points, double t,
                          double *values) {
    alignas(64) double rows[ARGUMENTS + 1][EMI_LANES];
    double *const banks[EMI_BANKS] = {rows[EMI_X], rows[EMI_Y], rows[EMI_Z], rows[EMI_T], rows[BANK_RESULT]};
    emi_lanes_fill(rows[EMI_T], &t, 1, 1);
    for (size_t first = 0; first < count; first += EMI_LANES) {
        size_t lanes = count - first < EMI_LANES ? count - first : EMI_LANES;
        for (int axis = EMI_X; axis <= EMI_Z; axis++)
            if (emi_program_reads(formula->program, axis))
                emi_lanes_fill(rows[axis], points + 3 * first + axis, lanes, 3);
        emi_program_run(formula->program, banks, lanes);
        memcpy(values + first, rows[BANK_RESULT], lanes * sizeof *values);
    }
}
