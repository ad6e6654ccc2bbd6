#include "server/util/arena.h"

#include <errno.h>

json_t *arena_keep(arena *memory, json_t *value) {
    if (!memory->values)
        memory->values = json_array();
    return json_array_append_new(memory->values, value) == 0 ? value : NULL;
}

void arena_release(arena *memory) {
    int error = errno;
    json_decref(memory->values);
    memory->values = NULL;
    emi_pool_release(&memory->pool);
    errno = error;
}
