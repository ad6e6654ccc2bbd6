/* Reads the expression language of docs/expressions.md into a graph. */
#ifndef EMI_EXPR_PARSE_H
#define EMI_EXPR_PARSE_H

#include "expr/graph.h"

enum { EMI_EXPRESSION_MOST_BYTES = 16384, EMI_EXPRESSION_MOST_DEPTH = 100, EMI_NAME_SIZE = 128 };

/* The names that an expression may use. Name i is the graph's input i. */
typedef struct {
    const char *const *names;
    size_t count;
} emi_scope;

/* Parses bytes [begin, end) of the string `text`. On failure the result is EMI_NO_NODE, and a fault at
 * `pointer` (NULL for the report's place) gives the column, counted from the start of the string. */
emi_node emi_parse(emi_graph *graph, const char *text, size_t begin, size_t end, const emi_scope *scope,
                   const char *pointer, emi_report *report);

/* The length of the name that `text` starts with, or 0. */
size_t emi_parse_name_length(const char *text);
/* Reads a decimal number, with an optional sign, whatever the locale. Gives its length, or 0. */
size_t emi_parse_number(const char *text, double *value);

#endif
