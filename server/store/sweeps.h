/* Sweeps: groups of ordinary jobs. A viewer may read a sweep if they may read all its members. */
#ifndef EMID_STORE_SWEEPS_H
#define EMID_STORE_SWEEPS_H

#include "server/store/jobs.h"

typedef struct {
    int64_t seq;
    const char *id, *owner, *name, *mode;
    json_t *vary; /* lists of values by JSON pointer */
    double created_at;
    const char *start; /* this and the search are those of its members; either may be NULL */
    json_t *search;
} sweep_row;
DECLARE_RECORD(sweep_row);

const sweep_row *sweeps_find(db *base, arena *memory, viewer who, const char *id);
sweep_row_list sweeps_page(db *base, arena *memory, viewer who, page *wanted);

typedef struct {
    const char *id;
    job_state state;
    bool warned;
} member_state;
DECLARE_RECORD(member_state);

typedef struct {
    const char *id;
    job_state state;
    json_t *values; /* by JSON pointer */
    emi_probe_label_list probes;
} member_row;
DECLARE_RECORD(member_row);

/* Both are in the order of the sweep. */
member_state_list sweeps_member_states(db *base, arena *memory, const char *id);
member_row_list sweeps_members(db *base, arena *memory, const char *id);

/* Call these inside one transaction. `seq`, `start` and `search` are not read. */
void sweeps_add(db *base, const sweep_row *sweep);
void sweeps_add_member(db *base, const char *sweep, const char *job, int64_t index, int64_t batch,
                       const json_t *values);

#endif
