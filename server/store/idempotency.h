/* The Idempotency-Key of each submission, so that sending it again makes no second job. */
#ifndef EMID_STORE_IDEMPOTENCY_H
#define EMID_STORE_IDEMPOTENCY_H

#include "server/store/db.h"
#include "server/util/record.h"

typedef struct {
    const char *owner, *key;
    const char *fingerprint; /* of the request */
    const char *target;      /* the id of the job or the sweep that it made */
    double created_at;
} idempotency_row;

const idempotency_row *idempotency_find(db *base, arena *memory, const char *owner, const char *key);
void idempotency_add(db *base, const idempotency_row *row);

#endif
