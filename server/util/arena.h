/* Memory and JSON values that are freed together, such as the records of one request. Start with
 * `arena memory = {0}` and end with arena_release. One thread at a time. */
#ifndef EMID_UTIL_ARENA_H
#define EMID_UTIL_ARENA_H

#include "support/pool.h"

#include <jansson.h>

typedef struct {
    emi_pool pool;
    json_t *values;
} arena;

/* Takes over the reference, and gives the value back; NULL if it was NULL, or without memory. */
json_t *arena_keep(arena *memory, json_t *value);
/* The arena may be used again afterwards. Keeps errno. */
void arena_release(arena *memory);

#endif
