/* A list is any structure with the members `items` and `count`. */
#ifndef EMID_UTIL_LIST_H
#define EMID_UTIL_LIST_H

#include <stddef.h>

/* Declares `item` as a pointer to each of the items in turn. `list` is evaluated more than once. */
#define FOR_EACH(item, list)                                                                               \
    for (__typeof__(*(list).items) *(item) = (list).items; (item) && (item) < (list).items + (list).count; \
         (item)++)

#endif
