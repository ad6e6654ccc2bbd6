#include "membrane/elimination.h"

#include "membrane/system.h"

/* Minimum degree: the remaining unknown with the fewest neighbours. */
static size_t choose_pivot(const emi_symbolic_system *s, const bool *eliminated) {
    emi_node zero = emi_graph_constant(s->graph, 0);
    size_t best = 0, fewest = SIZE_MAX;
    for (size_t k = 0; k < s->n; k++) {
        size_t count = 0;
        for (size_t j = 0; !eliminated[k] && j < s->n; j++)
            count +=
                !eliminated[j] && (emi_symbolic_row(s, k)[j] != zero || emi_symbolic_row(s, j)[k] != zero);
        if (!eliminated[k] && count < fewest) {
            fewest = count;
            best = k;
        }
    }
    return best;
}

static void eliminate(const emi_symbolic_system *s, size_t k, const bool *eliminated) {
    emi_graph *graph = s->graph;
    emi_node *pivot_row = emi_symbolic_row(s, k), pivot = pivot_row[k];
    if (s->least_pivot != EMI_NO_NODE)
        pivot = emi_binary(graph, EMI_OP_MAX, pivot, s->least_pivot);
    emi_node inverse = emi_divide(graph, emi_graph_constant(graph, 1), pivot),
             zero = emi_graph_constant(graph, 0);
    for (size_t j = 0; j < s->n + s->right_sides; j++) {
        if ((j < s->n && eliminated[j]) || pivot_row[j] == zero)
            continue;
        pivot_row[j] = emi_multiply(graph, pivot_row[j], inverse);
        for (size_t i = 0; i < s->n; i++) {
            emi_node *row = emi_symbolic_row(s, i);
            if (!eliminated[i])
                row[j] = emi_subtract(graph, row[j], emi_multiply(graph, row[k], pivot_row[j]));
        }
    }
}

void emi_symbolic_solve(const emi_symbolic_system *s) {
    size_t n = s->n, order[EMI_MOST_STATES];
    bool eliminated[EMI_MOST_STATES] = {0};
    for (size_t turn = 0; turn < n; turn++) {
        order[turn] = choose_pivot(s, eliminated);
        eliminated[order[turn]] = true;
        eliminate(s, order[turn], eliminated);
    }
    for (size_t side = n; side < n + s->right_sides; side++)
        for (size_t turn = n; turn--;) {
            emi_node *row = emi_symbolic_row(s, order[turn]);
            for (size_t later = turn + 1; later < n; later++)
                row[side] = emi_subtract(
                    s->graph, row[side],
                    emi_multiply(s->graph, row[order[later]], emi_symbolic_row(s, order[later])[side]));
        }
}
