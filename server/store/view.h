/* Which rows a query may give, and which part of a list. */
#ifndef EMID_STORE_VIEW_H
#define EMID_STORE_VIEW_H

#include <stdbool.h>
#include <stdint.h>

/* A user sees their own jobs and the shared ones. An admin sees all. */
typedef struct {
    const char *user;
    bool admin;
} viewer;

/* A page of a list, newest first: at most `size` rows whose seq is below `before`. */
typedef struct {
    int64_t before, size;
    const char *owner, *text; /* filters, or NULL */
    int64_t next;             /* set by the query: `before` for the next page, or 0 after the last */
} page;

#endif
