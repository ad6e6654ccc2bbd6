/* Assigns the subtrees of an elimination tree to parts that can be solved in parallel. */
#ifndef EMI_LINEAR_DIRECT_SUBTREES_H
#define EMI_LINEAR_DIRECT_SUBTREES_H

#include <stdint.h>

enum { EMI_MOST_PARTS = 64 };

/* Children come before their parent. */
typedef struct {
    int32_t count;
    int32_t *parent; /* -1 for a root */
    double *own_cost;
    double *subtree_cost; /* starts as zero */
    int32_t *part;
} emi_tree;

/* Sets each node's part. Part number `parts` is the top of the tree: the ancestors that the others have in
 * common. */
void emi_tree_assign(emi_tree *tree, int parts);

#endif
