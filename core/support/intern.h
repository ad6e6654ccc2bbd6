/* Numbers distinct fixed-size keys 0, 1, 2, ... in the order they first appear. */
#ifndef EMI_SUPPORT_INTERN_H
#define EMI_SUPPORT_INTERN_H

#include "support/pool.h"

#include <stdint.h>

/* Start with `emi_intern table = {.pool = pool, .key_size = sizeof key}`. Keys must have no padding. */
typedef struct {
    emi_pool *pool;
    size_t key_size;
    int32_t count;
    char *keys; /* by number; moves as the table grows */
    size_t key_capacity;
    struct emi_intern_slot *slots;
    size_t slot_count;
} emi_intern;

/* The key's number, or -1 without memory. */
int32_t emi_intern_add(emi_intern *table, const void *key);
/* The key's number, or -1 if it was never added. */
int32_t emi_intern_find(const emi_intern *table, const void *key);

/* Continues the hash `seed` over more bytes. Not cryptographic. */
uint64_t emi_hash(uint64_t seed, const void *bytes, size_t size);

#endif
