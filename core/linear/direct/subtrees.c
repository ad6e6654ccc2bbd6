#include "linear/direct/subtrees.h"

#include <math.h>
#include <stdbool.h>

enum { MOST_SUBTREES = 4 * EMI_MOST_PARTS, UNDEALT = -1 };

/* Lists the subtrees that hang from the crown, the heaviest first; those past the limit go unlisted. */
static int list_subtrees(const emi_tree *t, int crown, int32_t *roots) {
    int count = 0;
    for (int32_t s = 0; s < t->count; s++) {
        if (t->part[s] == crown || (t->parent[s] >= 0 && t->part[t->parent[s]] != crown))
            continue;
        int i = count;
        for (; i > 0 && t->subtree_cost[roots[i - 1]] < t->subtree_cost[s]; i--)
            roots[i] = roots[i - 1];
        roots[i] = s;
        count += count < MOST_SUBTREES;
    }
    return count;
}

/* Gives each subtree to the part with the least work so far, and returns the most that a part has. */
static double deal(emi_tree *t, const int32_t *roots, int count, int parts, bool record) {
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

/* Moves the root of the heaviest subtree into the crown, again and again, and keeps the crown that made a
 * solve shortest. */
void emi_tree_deal(emi_tree *t, int parts) {
    for (int32_t s = 0; s < t->count; s++) {
        t->part[s] = UNDEALT;
        t->subtree_cost[s] += t->own_cost[s];
        if (t->parent[s] >= 0)
            t->subtree_cost[t->parent[s]] += t->subtree_cost[s];
    }
    int32_t roots[MOST_SUBTREES + 1], moved[MOST_SUBTREES];
    int moves = 0, best_moves = 0;
    double crown_cost = 0, best = INFINITY;
    while (parts > 1 && moves < MOST_SUBTREES && moves < 24 * parts) {
        int count = list_subtrees(t, parts, roots);
        if (count == 0)
            break;
        double cost = crown_cost + deal(t, roots, count, parts, false);
        if (cost < best) {
            best = cost;
            best_moves = moves;
        }
        crown_cost += t->own_cost[roots[0]];
        t->part[moved[moves++] = roots[0]] = parts;
    }
    while (moves > best_moves)
        t->part[moved[--moves]] = UNDEALT;
    deal(t, roots, list_subtrees(t, parts, roots), parts, true);
    for (int32_t s = t->count - 1; s >= 0; s--)
        if (t->part[s] == UNDEALT)
            t->part[s] =
                t->parent[s] < 0 || t->part[t->parent[s]] == parts ? s % parts : t->part[t->parent[s]];
}
