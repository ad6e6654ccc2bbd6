/* Finds the states that must step together. Stepping them one by one would not conserve what they exchange,
 * with an error that grows with step times rate. There are two kinds of link:
 *
 * - j feeds i linearly: df_i/dy_j depends on neither. A cycle of these is a Markov chain, whatever its speed.
 * - i and j exchange fast at the initial state, as calcium and its buffers do: df_i/dy_j df_j/dy_i is large.
 *
 * A group is a strongly connected component of the graph of links. Neither test looks at the step or at
 * any node's place, so all nodes of a job get the same scheme. */
#include "expr/walk.h"
#include "membrane/instance.h"
#include "membrane/system.h"

#include <math.h>

/* The least sqrt(df_i/dy_j df_j/dy_i) of a fast exchange, in 1/ms: a time constant of 20 ms, which is slow
 * beside any usual step. */
static const double FAST = 0.05;
/* The increment of the finite differences; the absolute part serves a state that starts at zero. */
static const double RELATIVE_INCREMENT = 1e-6, ABSOLUTE_INCREMENT = 1e-12;

typedef struct {
    emi_instance *instance;
    emi_pool *pool;
    size_t n;
    bool *reaches; /* at j * n + i: whether j feeds i */
} finder;

static void link_linear(const finder *f) {
    emi_graph *graph = &f->instance->graph;
    const emi_node *states = f->instance->states, zero = emi_graph_constant(graph, 0);
    size_t n = f->n;
    emi_node *slopes = emi_pool_new(f->pool, emi_node, n * n), *rates = emi_pool_new(f->pool, emi_node, n);
    emi_node *curvatures = emi_pool_new(f->pool, emi_node, n);
    if (f->pool->failed)
        return;
    /* Only rates that are linear in their own state take part. */
    for (size_t i = 0; i < n; i++) {
        emi_graph_differentiate(graph, states[i], &f->instance->rates[i], 1, curvatures);
        emi_graph_differentiate(graph, states[i], curvatures, 1, curvatures);
        rates[i] = *curvatures == zero ? f->instance->rates[i] : zero;
    }
    for (size_t j = 0; j < n; j++) {
        if (rates[j] == zero)
            continue;
        emi_graph_differentiate(graph, states[j], rates, n, slopes + j * n);
        emi_graph_differentiate(graph, states[j], slopes + j * n, n, curvatures);
        for (size_t i = 0; i < n; i++)
            f->reaches[j * n + i] = slopes[j * n + i] != zero && curvatures[i] == zero;
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            curvatures[j] = f->reaches[j * n + i] ? slopes[j * n + i] : zero;
        emi_graph_differentiate(graph, states[i], curvatures, n, curvatures);
        for (size_t j = 0; j < n; j++)
            f->reaches[j * n + i] &= curvatures[j] == zero;
    }
}

static void link_fast(const finder *f) {
    emi_instance *instance = f->instance;
    size_t n = f->n, count = 0;
    const emi_node *order = emi_graph_list(&instance->graph, f->pool, instance->rates, n, &count);
    double *values = emi_instance_initial_values(instance, f->pool);
    double *slopes = emi_pool_new(f->pool, double, n *n), *rates = emi_pool_new(f->pool, double, n);
    if (f->pool->failed)
        return;
    emi_graph_evaluate(&instance->graph, order, count, values);
    for (size_t i = 0; i < n; i++)
        rates[i] = values[instance->rates[i]];
    for (size_t j = 0; j < n; j++) {
        double *y = &values[instance->states[j]], start = *y,
               shift = RELATIVE_INCREMENT * fabs(start) + ABSOLUTE_INCREMENT;
        *y += shift;
        emi_graph_evaluate(&instance->graph, order, count, values);
        *y = start;
        for (size_t i = 0; i < n; i++)
            slopes[j * n + i] = (values[instance->rates[i]] - rates[i]) / shift;
    }
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < n; i++)
            f->reaches[j * n + i] |= slopes[j * n + i] * slopes[i * n + j] > FAST * FAST;
}

void emi_find_groups(emi_instance *instance, size_t *leaders) {
    emi_pool scratch = {0};
    size_t n = instance->state_count;
    finder f = {instance, &scratch, n, emi_pool_new(&scratch, bool, n *n)};
    link_linear(&f);
    link_fast(&f);
    if (scratch.failed) {
        instance->graph.status = EMI_MEMORY;
        n = 0;
    }
    /* Warshall's transitive closure. */
    for (size_t via = 0; via < n; via++)
        for (size_t j = 0; j < n; j++)
            for (size_t i = 0; f.reaches[j * n + via] && i < n; i++)
                f.reaches[j * n + i] |= f.reaches[via * n + i];
    for (size_t i = 0; i < n; i++)
        for (leaders[i] = 0;
             leaders[i] < i && !(f.reaches[leaders[i] * n + i] && f.reaches[i * n + leaders[i]]);)
            leaders[i]++;
    emi_pool_release(&scratch);
}

void emi_find_gates(emi_instance *instance, emi_pool *scratch, bool *gates) {
    emi_graph *graph = &instance->graph;
    for (size_t i = 0; i < instance->state_count; i++) {
        size_t listed = 0, inputs = 0;
        emi_node curvature = 0, *order = emi_graph_list(graph, scratch, &instance->rates[i], 1, &listed);
        for (size_t k = 0; k < listed; k++) {
            emi_term term = emi_graph_term(graph, order[k]);
            inputs += term.op == EMI_OP_INPUT && emi_place_bank(term.operands[0]) == EMI_BANK_STATES &&
                      order[k] != instance->states[i];
        }
        emi_pool_free(scratch, order);
        if (inputs || !order)
            continue;
        emi_graph_differentiate(graph, instance->states[i], &instance->rates[i], 1, &curvature);
        bool relaxes = !emi_graph_equals(graph, curvature, 0);
        emi_graph_differentiate(graph, instance->states[i], &curvature, 1, &curvature);
        gates[i] = relaxes && emi_graph_equals(graph, curvature, 0);
    }
}
