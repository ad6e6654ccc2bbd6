/* Formulas as nodes of a graph, for the parts that build on the expression engine. */
#ifndef EMI_EXPR_FORMULA_GRAPH_H
#define EMI_EXPR_FORMULA_GRAPH_H

#include "expr/formula.h"
#include "expr/graph.h"

/* Copies the formula into the graph. `arguments` are the nodes for x, y, z and t, or NULL for inputs 0 to 3.
 */
emi_node emi_formula_to_graph(const emi_formula *formula, emi_graph *graph, const emi_node *arguments);
/* The formula of a node whose inputs 0 to 3 are x, y, z and t. `report` may be NULL. */
const emi_formula *emi_formula_from_graph(emi_pool *pool, const emi_graph *graph, emi_node node,
                                          emi_report *report);

#endif
