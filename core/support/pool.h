/* A pool owns allocations that end together. Start with `emi_pool pool = {0}`, allocate a few arrays, test
 * `failed` once, and end with emi_pool_release. One thread at a time. */
#ifndef EMI_SUPPORT_POOL_H
#define EMI_SUPPORT_POOL_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct emi_pool_block *blocks;
    bool failed; /* some allocation gave NULL */
} emi_pool;

/* Zeroed and aligned to 64 bytes. NULL only on failure, which includes an overflowing size. */
void *emi_pool_array(emi_pool *pool, size_t count, size_t size);
#define emi_pool_new(pool, type, count) ((type *)emi_pool_array(pool, count, sizeof(type)))

/* Gives `array` (of this pool, or NULL) room for `needed` items, at least doubling `*capacity` when it must
 * move. New items are zero. On failure the result is NULL and the old array stays in the pool. */
void *emi_pool_grow(emi_pool *pool, void *array, size_t *capacity, size_t needed, size_t size);
char *emi_pool_string(emi_pool *pool, const char *text);
char *emi_pool_printf(emi_pool *pool, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Asks for huge pages behind any memory that has not been touched yet. */
void emi_ask_for_huge_pages(void *start, size_t bytes);

/* Returns the whole pages of an array to the system. Its values are then zero, or as they were. Gives the
 * end of the last such page, or `start` if there is none. */
char *emi_discard_pages(void *start, size_t bytes);

/* Frees one allocation early. NULL is accepted. */
void emi_pool_free(emi_pool *pool, void *array);
/* Frees everything. The pool may live inside one of its own allocations. */
void emi_pool_release(emi_pool *pool);

#endif
