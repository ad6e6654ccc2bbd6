/* Orders the elements of a block matrix by colour, so that no two of a colour are neighbours and a
 * Gauss-Seidel pass can take each colour in parallel, with a result that does not depend on the threads. */
#ifndef EMI_LINEAR_TWO_LEVEL_COLOUR_H
#define EMI_LINEAR_TWO_LEVEL_COLOUR_H

#include "linear/blocks.h"
#include "support/pool.h"

/* A simplex has at most four neighbours. */
enum { EMI_MAX_COLOURS = 5 };

typedef struct {
    int count; /* two on a generated mesh */
    int32_t starts[EMI_MAX_COLOURS + 1];
    int32_t *elements; /* colour by colour, with neighbours near each other */
    int32_t *places;   /* of each element in that list */
} emi_colouring;

/* False without memory. */
bool emi_colour(const emi_blocks *matrix, emi_pool *pool, emi_colouring *colouring);

#endif
