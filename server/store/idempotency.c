#include "server/store/idempotency.h"

#include "server/store/query.h"

static DEFINE_RECORD(idempotency_row,
    FIELD(idempotency_row, owner),
    FIELD(idempotency_row, key),
    FIELD(idempotency_row, fingerprint),
    FIELD(idempotency_row, target),
    FIELD(idempotency_row, created_at));

const idempotency_row *idempotency_find(db *base, arena *memory, const char *owner, const char *key) {
    return db_row(base, memory, idempotency_row, "SELECT * FROM idempotency WHERE owner = ?1 AND key = ?2",
                  TEXT(owner), TEXT(key));
}

void idempotency_add(db *base, const idempotency_row *row) {
    db_run(base, "INSERT INTO idempotency VALUES (:owner, :key, :fingerprint, :target, :created_at)",
           RECORD(idempotency_row, row));
}
