/* SHA-256 and random names, in lower-case hex. */
#ifndef EMID_UTIL_DIGEST_H
#define EMID_UTIL_DIGEST_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    char hex[65];
} digest;

/* Of a job, a sweep or a run. */
typedef struct {
    char hex[17];
} identifier;

digest digest_of(const void *bytes, size_t size);
bool digest_file(const char *path, digest *result);
/* 256 bits from the kernel. */
digest digest_random(void);
identifier identifier_random(void);
identifier identifier_from(const char *hex);

#endif
