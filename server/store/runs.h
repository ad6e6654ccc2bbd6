/* Runs, and what each user has had of an executor. A run is one start of a worker. */
#ifndef EMID_STORE_RUNS_H
#define EMID_STORE_RUNS_H

#include "server/store/db.h"
#include "server/util/record.h"

typedef struct {
    const char *id, *executor, *owner;
    int cores;
    double memory, created_at;
} run_row;
DECLARE_RECORD(run_row);

void runs_add(db *base, const run_row *run);
run_row_list runs_list(db *base, arena *memory, const char *executor);
void runs_delete(db *base, const char *id);
/* Puts every claimed job back in the queue and deletes all runs: for a copy, which has no workers. */
bool runs_forget_all(db *base);

/* Sums over an executor's runs. */
typedef struct {
    int64_t count, cores;
    double memory;
} run_totals;

run_totals runs_total(db *base, const char *executor);

typedef struct {
    const char *executor, *owner;
    double core_seconds; /* as of updated_at; it decays from then on */
    double updated_at;
} usage_row;
DECLARE_RECORD(usage_row);

const usage_row *usage_find(db *base, arena *memory, const char *executor, const char *owner);
usage_row_list usage_list(db *base, arena *memory, const char *executor);
void usage_replace(db *base, const usage_row *usage);

#endif
