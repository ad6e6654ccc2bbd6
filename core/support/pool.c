/* Each allocation carries a header that links it into its pool. Large arrays are mapped directly, so that
 * untouched pages cost nothing, freed ones return to the system, and huge pages can back them. */
#include "support/pool.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { HEADER_SIZE = 64, HUGE_PAGE = 2 << 20 };

#ifdef __SANITIZE_ADDRESS__
static const size_t MAP_FROM = SIZE_MAX; /* the sanitizer guards only the heap */
#else
static const size_t MAP_FROM = HUGE_PAGE;
#endif

typedef struct emi_pool_block {
    struct emi_pool_block *next, *previous;
    size_t bytes;
} block;

void emi_ask_for_huge_pages(void *start, size_t bytes) {
    size_t offset = (uintptr_t)start % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)start - offset, offset + bytes, MADV_HUGEPAGE);
}

char *emi_discard_pages(void *start, size_t bytes) {
    size_t skipped = (HUGE_PAGE - (uintptr_t)start % HUGE_PAGE) % HUGE_PAGE;
    if (bytes < skipped + HUGE_PAGE)
        return start;
    size_t size = (bytes - skipped) / HUGE_PAGE * HUGE_PAGE;
    madvise((char *)start + skipped, size, MADV_DONTNEED);
    return (char *)start + skipped + size;
}

/* Only whole, aligned huge pages can back a mapping, so it starts at one. */
static void *map_aligned(size_t bytes) {
    size_t page = (size_t)sysconf(_SC_PAGESIZE), length = (bytes + page - 1) / page * page;
    char *wide = mmap(NULL, length + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (wide == MAP_FAILED)
        return NULL;
    size_t before = (HUGE_PAGE - (uintptr_t)wide % HUGE_PAGE) % HUGE_PAGE;
    if (before)
        munmap(wide, before);
    munmap(wide + before + length, HUGE_PAGE - before);
    emi_ask_for_huge_pages(wide + before, length);
    return wide + before;
}

static block *block_create(size_t bytes) {
    void *memory = NULL;
    if (bytes >= MAP_FROM)
        return map_aligned(bytes);
    return posix_memalign(&memory, HEADER_SIZE, bytes) ? NULL : memset(memory, 0, bytes);
}

static void block_destroy(block *header) {
    if (header->bytes < MAP_FROM)
        free(header);
    else
        munmap(header, header->bytes);
}

void *emi_pool_array(emi_pool *pool, size_t count, size_t size) {
    size_t bytes = 0;
    bool fits = !__builtin_mul_overflow(count, size, &bytes) && bytes < PTRDIFF_MAX - HEADER_SIZE;
    block *header = fits ? block_create(bytes + HEADER_SIZE) : NULL;
    if (!header) {
        pool->failed = true;
        return NULL;
    }
    *header = (block){.next = pool->blocks, .bytes = bytes + HEADER_SIZE};
    if (pool->blocks)
        pool->blocks->previous = header;
    pool->blocks = header;
    return (char *)header + HEADER_SIZE;
}

void *emi_pool_grow(emi_pool *pool, void *array, size_t *capacity, size_t needed, size_t size) {
    if (array && needed <= *capacity)
        return array;
    size_t doubled = *capacity < 8 ? 16 : 2 * *capacity;
    size_t count = needed > doubled ? needed : doubled;
    void *grown = emi_pool_array(pool, count, size);
    if (!grown)
        return NULL;
    if (array)
        memcpy(grown, array, *capacity * size);
    emi_pool_free(pool, array);
    *capacity = count;
    return grown;
}

char *emi_pool_string(emi_pool *pool, const char *text) {
    return emi_pool_printf(pool, "%s", text);
}

char *emi_pool_printf(emi_pool *pool, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = emi_pool_array(pool, length < 0 ? SIZE_MAX : (size_t)length + 1, 1);
    if (!text)
        return NULL;
    va_start(arguments, format);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

void emi_pool_free(emi_pool *pool, void *array) {
    if (!array)
        return;
    block *header = (block *)((char *)array - HEADER_SIZE);
    if (header->previous)
        header->previous->next = header->next;
    else
        pool->blocks = header->next;
    if (header->next)
        header->next->previous = header->previous;
    block_destroy(header);
}

void emi_pool_release(emi_pool *pool) {
    block *header = pool->blocks;
    *pool = (emi_pool){0};
    while (header) {
        block *next = header->next;
        block_destroy(header);
        header = next;
    }
}
