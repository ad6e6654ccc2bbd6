#include "linear/direct/subtrees.h"

#include <math.h>
#include <stdbool.h>

/* The limits bound the search, each move of which passes over the whole tree. */
enum { MOST_SUBTREES = 4 * EMI_MOST_PARTS, MOVES_PER_PART = 24 };
enum { UNASSIGNED = -1 };

/* Lists the subtrees that hang from the top, the heaviest first; those past the limit go unlisted. */
static int list_subtrees(const emi_tree *t, int top, int32_t *roots) {
    int count = 0;
    for (int32_t s = 0; s < t->count; s++) {
        if (t->part[s] == top || (t->parent[s] >= 0 && t->part[t->parent[s]] != top))
            continue;
        int i = count;
        for (; i > 0 && t->subtree_cost[roots[i - 1]] < t->subtree_cost[s]; i--)
            roots[i] = roots[i - 1];
        roots[i] = s;
        count += count < MOST_SUBTREES;
    }
    return count;
}

/* Longest-processing-time scheduling: each subtree goes to the part with the least work so far. Returns the
 * greatest work of a part. */
static double assign(emi_tree *t, const int32_t *roots, int count, int parts, bool record) {
    double load[MOST_SUBTREES] = {0}, most = 0;
    for (int i = 0; i < count; i++) {
        int lightest = 0;
        for (int part = 1; part < parts; part++)
            if (load[part] < load[lightest])
                lightest = part;
        most = fmax(most, load[lightest] += t->subtree_cost[roots[i]]);
        if (record)
            t->part[roots[i]] = lightest;
    }
    return most;
}

/* Repeatedly moves the root of the heaviest subtree into the top, and keeps the top that minimises its own
 * cost plus that of the busiest part. */
void emi_tree_assign(emi_tree *t, int parts) {
    for (int32_t s = 0; s < t->count; s++) {
        t->part[s] = UNASSIGNED;
        t->subtree_cost[s] += t->own_cost[s];
        if (t->parent[s] >= 0)
            t->subtree_cost[t->parent[s]] += t->subtree_cost[s];
    }
    int32_t roots[MOST_SUBTREES + 1], moved[MOST_SUBTREES];
    int moves = 0, best_moves = 0;
    double top_cost = 0, best = INFINITY;
    while (parts > 1 && moves < MOST_SUBTREES && moves < MOVES_PER_PART * parts) {
        int count = list_subtrees(t, parts, roots);
        if (count == 0)
            break;
        double cost = top_cost + assign(t, roots, count, parts, false);
        if (cost < best) {
            best = cost;
            best_moves = moves;
        }
        top_cost += t->own_cost[roots[0]];
        t->part[moved[moves++] = roots[0]] = parts;
    }
    while (moves > best_moves)
        t->part[moved[--moves]] = UNASSIGNED;
    assign(t, roots, list_subtrees(t, parts, roots), parts, true);
    for (int32_t s = t->count - 1; s >= 0; s--)
        if (t->part[s] == UNASSIGNED)
            t->part[s] =
                t->parent[s] < 0 || t->part[t->parent[s]] == parts ? s % parts : t->part[t->parent[s]];
}
