#include "server/store/sweeps.h"

#include "server/store/query.h"

DEFINE_RECORD(sweep_row,
    FIELD(sweep_row, seq),
    FIELD(sweep_row, id),
    FIELD(sweep_row, owner),
    FIELD(sweep_row, name),
    FIELD(sweep_row, mode),
    FIELD(sweep_row, vary),
    FIELD(sweep_row, created_at),
    FIELD(sweep_row, start, .presence = NULLABLE),
    FIELD(sweep_row, search, .presence = NULLABLE));

DEFINE_RECORD(member_state,
    FIELD(member_state, id),
    WORD_FIELD(member_state, state, JOB_STATE_NAMES),
    FIELD(member_state, warned));

DEFINE_RECORD(member_row,
    FIELD(member_row, id),
    WORD_FIELD(member_row, state, JOB_STATE_NAMES),
    FIELD(member_row, values),
    LIST_FIELD(member_row, probes, emi_probe_label));

#define OF_MEMBERS(column) "(SELECT " column " FROM jobs WHERE sweep = sweeps.id LIMIT 1) AS " column
#define SELECT_VISIBLE_SWEEPS                                                                           \
    "SELECT *, " OF_MEMBERS("start") ", " OF_MEMBERS(                                                   \
        "search_json") " FROM sweeps WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE sweep = sweeps.id AND " \
                       "NOT " VISIBLE ")"

const sweep_row *sweeps_find(db *base, arena *memory, viewer who, const char *id) {
    return db_row(base, memory, sweep_row, SELECT_VISIBLE_SWEEPS " AND id = ?3", VIEWER(who), TEXT(id));
}

sweep_row_list sweeps_page(db *base, arena *memory, viewer who, page *wanted) {
    sweep_row_list rows =
        db_rows(base, memory, sweep_row, SELECT_VISIBLE_SWEEPS PAGE, VIEWER(who), PAGE_OF(wanted));
    PAGE_TRIM(wanted, rows);
    return rows;
}

member_state_list sweeps_member_states(db *base, arena *memory, const char *id) {
    return db_rows(base, memory, member_state,
                   "SELECT id, state, json_array_length(warnings_json) > 0 AS warned FROM jobs"
                   " WHERE sweep = ?1 ORDER BY sweep_index",
                   TEXT(id));
}

member_row_list sweeps_members(db *base, arena *memory, const char *id) {
    return db_rows(
        base, memory, member_row,
        "SELECT id, state, values_json, probes_json FROM jobs WHERE sweep = ?1 ORDER BY sweep_index",
        TEXT(id));
}

void sweeps_add(db *base, const sweep_row *sweep) {
    db_run(base,
           "INSERT INTO sweeps (id, owner, name, mode, vary_json, created_at)"
           " VALUES (:id, :owner, :name, :mode, :vary, :created_at)",
           RECORD(sweep_row, sweep));
}

void sweeps_add_member(db *base, const char *sweep, const char *job, int64_t index, int64_t batch,
                       const json_t *values) {
    db_run(base,
           "UPDATE jobs SET sweep = ?2, sweep_index = ?3, sweep_batch = ?4, values_json = ?5,"
           " record_bytes = record_bytes + length(CAST(?5 AS BLOB)) WHERE id = ?1",
           TEXT(job), TEXT(sweep), INTEGER(index), INTEGER(batch), JSON(values));
}
