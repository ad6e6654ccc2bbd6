#include "membrane/newton.h"

#include "expr/walk.h"
#include "membrane/elimination.h"
#include "membrane/system.h"
#include "support/report.h"

/* With more states, the elimination would take longer than most runs. */
enum { MOST_COUPLED_STATES = 160 };
/* A state that grows faster than the step resolves makes a pivot small or negative, and an implicit step
 * would then damp the growth or reverse it. Pivots are kept above this share of gamma, so that the growth
 * shows in the error estimate. */
static const double LEAST_PIVOT = 0.25;

/* Whether the derivative can be infinite or NaN where the value is finite: that of sqrt(y) at 0, or of
 * 1 / (1 + exp(y)) once the exponential overflows. */
static bool has_steep_slope(emi_op op) {
    return op > EMI_OP_ABS && op != EMI_OP_LOG && (op < EMI_OP_FLOOR || op == EMI_OP_POWER);
}

static int32_t visit_steepness(void *context, emi_node node, emi_term term, const int32_t results[3]) {
    (void)context, (void)node;
    return has_steep_slope(term.op) || results[0] > 0 || results[1] > 0 || results[2] > 0;
}

/* Takes such a slope as zero wherever it is not finite. */
static void guard_slopes(emi_graph *graph, emi_node *slopes, size_t count) {
    emi_walk walk;
    if (!emi_walk_start(&walk, graph->terms.pool, graph, visit_steepness, NULL)) {
        graph->status = EMI_MEMORY;
        return;
    }
    for (size_t i = 0; i < count; i++)
        if (emi_walk_to(&walk, slopes[i]))
            slopes[i] = emi_binary(graph, EMI_OP_FINITE_OR, slopes[i], emi_graph_constant(graph, 0));
    emi_walk_end(&walk, graph->terms.pool);
}

static size_t column_length(const emi_instance *instance) {
    return instance->state_count + 1 + instance->ion_count;
}

/* Column j has the slopes of the n rates and of the currents by state j; column n has those by v. */
static emi_node *find_jacobian(emi_instance *instance) {
    size_t n = instance->state_count, m = column_length(instance);
    emi_node *slopes = emi_pool_new(instance->graph.terms.pool, emi_node, (n + 1) * m);
    for (size_t j = 0; slopes && j <= n; j++)
        emi_graph_differentiate(&instance->graph, j < n ? instance->states[j] : instance->v, instance->rates,
                                m, slopes + j * m);
    if (slopes)
        guard_slopes(&instance->graph, slopes, (n + 1) * m);
    return slopes;
}

static void fill_system(const emi_instance *instance, const emi_node *slopes, const size_t *leaders,
                        emi_node gamma, const emi_symbolic_system *s) {
    emi_graph *graph = s->graph;
    size_t n = s->n, m = column_length(instance);
    emi_node zero = emi_graph_constant(graph, 0);
    for (size_t i = 0; i < n; i++) {
        emi_node *row = emi_symbolic_row(s, i);
        for (size_t j = 0; j < n; j++)
            row[j] = leaders[i] == leaders[j] ? emi_subtract(graph, i == j ? gamma : zero, slopes[j * m + i])
                                              : zero;
        row[n] =
            emi_add(graph, instance->rates[i], emi_graph_input(graph, emi_place(EMI_BANK_STIMULUS, (int)i)));
        row[n + 1] = slopes[n * m + i];
    }
}

/* Outputs I0 and g of the total current, which is number 0, or of an ion's, to two rows from `row` on. */
static void eliminate_states(emi_instance *instance, const emi_node *slopes, const emi_symbolic_system *s,
                             size_t current, int row, emi_output outputs[2]) {
    size_t n = s->n, m = column_length(instance);
    emi_node sums[2] = {instance->current[current], slopes[n * m + n + current]};
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < 2; k++)
            sums[k] =
                emi_add(s->graph, sums[k],
                        emi_multiply(s->graph, slopes[i * m + n + current], emi_symbolic_row(s, i)[n + k]));
    for (int k = 0; k < 2; k++)
        outputs[k] = (emi_output){sums[k], emi_place(EMI_BANK_RESULT, row + k)};
}

static const emi_program *compile(emi_pool *pool, emi_instance *instance, bool coupled, emi_report *report) {
    emi_graph *graph = &instance->graph;
    size_t n = instance->state_count, leaders[EMI_MOST_STATES] = {0};
    if (!coupled)
        emi_find_groups(instance, leaders);
    emi_node gamma = emi_graph_input(graph, emi_place(EMI_BANK_T, 1)), *slopes = find_jacobian(instance);
    emi_symbolic_system s = {graph, n, 2, emi_pool_new(graph->terms.pool, emi_node, n * (n + 2)),
                             emi_scale(graph, LEAST_PIVOT, gamma)};
    if (!slopes || !s.entries) {
        graph->status = EMI_MEMORY;
        emi_graph_status(graph, report);
        return NULL;
    }
    fill_system(instance, slopes, leaders, gamma, &s);
    emi_symbolic_solve(&s);
    emi_output outputs[EMI_NEWTON_FIRST_STATE + 2 * (EMI_MOST_STATES + EMI_MOST_IONS)];
    size_t count = 0;
    for (; count < 2 * n; count++)
        outputs[count] = (emi_output){emi_symbolic_row(&s, count / 2)[n + count % 2],
                                      emi_place(EMI_BANK_RESULT, EMI_NEWTON_FIRST_STATE + (int)count)};
    for (size_t k = 0; k <= instance->ion_count; k++, count += 2)
        eliminate_states(instance, slopes, &s, k, k ? (int)count : EMI_NEWTON_CURRENT, outputs + count);
    return emi_program_compile(pool, graph, outputs, count, EMI_FUSED, report);
}

const emi_program *emi_newton_compile(emi_pool *pool, const emi_patch_spec *spec, emi_report *report) {
    const emi_program *program = NULL;
    emi_status status = EMI_OK;
    for (int coupled = 1; coupled >= 0 && !program && status == EMI_OK; coupled--) {
        emi_pool scratch = {0};
        emi_instance instance;
        status = emi_instance_build(&instance, &scratch, spec, report);
        if (status == EMI_OK && (!coupled || instance.state_count <= MOST_COUPLED_STATES))
            program = compile(pool, &instance, coupled, coupled ? NULL : report);
        emi_pool_release(&scratch);
    }
    return program;
}
