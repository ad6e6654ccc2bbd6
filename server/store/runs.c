#include "server/store/runs.h"

#include "server/store/query.h"

DEFINE_RECORD(run_row,
    FIELD(run_row, id),
    FIELD(run_row, executor),
    FIELD(run_row, owner),
    FIELD(run_row, cores),
    FIELD(run_row, memory),
    FIELD(run_row, created_at));

void runs_add(db *base, const run_row *run) {
    db_run(base, "INSERT INTO runs VALUES (:id, :executor, :owner, :cores, :memory, :created_at)",
           RECORD(run_row, run));
}

run_row_list runs_list(db *base, arena *memory, const char *executor) {
    return db_rows(base, memory, run_row, "SELECT * FROM runs WHERE executor = ?1", TEXT(executor));
}

void runs_delete(db *base, const char *id) {
    db_run(base, "DELETE FROM runs WHERE id = ?1", TEXT(id));
}

bool runs_forget_all(db *base) {
    db_begin(base);
    db_run(base, "UPDATE jobs SET sealed = 0 WHERE run IS NOT NULL OR state = 'queued'");
    db_run(
        base,
        "UPDATE jobs SET run = NULL, state = iif(state = 'running', 'queued', state) WHERE run IS NOT NULL");
    db_run(base, "DELETE FROM runs");
    return db_commit(base);
}

run_totals runs_total(db *base, const char *executor) {
    arena memory = {0};
    run_row_list runs = runs_list(base, &memory, executor);
    run_totals total = {.count = (int64_t)runs.count};
    FOR_EACH (run, runs) {
        total.cores += run->cores;
        total.memory += run->memory;
    }
    arena_release(&memory);
    return total;
}

DEFINE_RECORD(usage_row,
    FIELD(usage_row, executor),
    FIELD(usage_row, owner),
    FIELD(usage_row, core_seconds),
    FIELD(usage_row, updated_at));

const usage_row *usage_find(db *base, arena *memory, const char *executor, const char *owner) {
    return db_row(base, memory, usage_row, "SELECT * FROM usage WHERE executor = ?1 AND owner = ?2",
                  TEXT(executor), TEXT(owner));
}

usage_row_list usage_list(db *base, arena *memory, const char *executor) {
    return db_rows(base, memory, usage_row, "SELECT * FROM usage WHERE executor = ?1", TEXT(executor));
}

void usage_replace(db *base, const usage_row *usage) {
    db_run(base, "REPLACE INTO usage VALUES (:executor, :owner, :core_seconds, :updated_at)",
           RECORD(usage_row, usage));
}
