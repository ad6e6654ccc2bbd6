/* The one traversal of a graph: operands first, each node once, and without recursion. Copying,
 * differentiating and compiling are each a visitor of it. */
#ifndef EMI_EXPR_WALK_H
#define EMI_EXPR_WALK_H

#include "expr/graph.h"

/* Gives a node's result, which is not negative, from those of its operands (EMI_NO_NODE for any it lacks). */
typedef int32_t emi_visitor(void *context, emi_node node, emi_term term, const int32_t results[3]);

typedef struct {
    const emi_graph *graph;
    emi_visitor *visit;
    void *context;
    /* If not NULL, by input number: the node that is walked as that input's operand, or EMI_NO_NODE. */
    const emi_node *definitions;
    /* By node, and negative before the visit. Setting one beforehand keeps the walk out of that node. */
    int32_t *results;
    /* Definitions may form a loop. The walk then stops for good, with the loop in path[loop, depth). */
    emi_node *path;
    int32_t loop, depth;
    bool looped;
} emi_walk;

/* The walk reaches only the nodes that the graph has now. False without memory. */
bool emi_walk_start(emi_walk *walk, emi_pool *pool, const emi_graph *graph, emi_visitor *visit,
                    void *context);
/* The node's result; 0 once the walk has looped. */
int32_t emi_walk_to(emi_walk *walk, emi_node node);
void emi_walk_end(emi_walk *walk, emi_pool *pool);

/* The nodes that these are made of, operands first, in an array of the pool. NULL without memory. */
emi_node *emi_graph_list(const emi_graph *graph, emi_pool *pool, const emi_node *nodes, size_t count,
                         size_t *listed);

/* Evaluates listed nodes on plain numbers. `values` is by node, and has those of the inputs. */
void emi_graph_evaluate(const emi_graph *graph, const emi_node *order, size_t count, double *values);

/* The visitor that copies into the graph that `context` points to, where an input becomes its definition. */
emi_visitor emi_visit_copy;

/* Each of these records a lack of memory in the graph's status. Its results may overwrite its nodes. */

/* Writes the nodes with each of `from` replaced by the same entry of `to`. */
void emi_graph_substitute(emi_graph *graph, const emi_node *from, const emi_node *to, size_t replacements,
                          const emi_node *nodes, size_t count, emi_node *results);
/* Writes the derivatives of the nodes with respect to the node `variable`. Step functions have derivative
 * zero. */
void emi_graph_differentiate(emi_graph *graph, emi_node variable, const emi_node *nodes, size_t count,
                             emi_node *results);

#endif
