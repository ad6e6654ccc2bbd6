/* Reading sweeps. */
#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "support/study/table.h"

#include <math.h>

/* A table is put together in memory, so its size is limited. */
enum { MOST_CELLS = 2000000 };

void get_sweeps(request *call) {
    page wanted;
    if (!page_from_query(call, &wanted))
        return;
    sweep_row_list rows = sweeps_page(request_db(call), &call->memory, request_viewer(call), &wanted);
    json_t *records = json_array();
    FOR_EACH (row, rows)
        json_array_append_new(records, describe_sweep(call, row));
    reply_json(call, MHD_HTTP_OK, json_pack("{so so}", "sweeps", records, "next", page_cursor(&wanted)));
}

void get_sweep(request *call) {
    const sweep_row *sweep = lookup_sweep(call, call->segments[0], TO_READ);
    if (sweep)
        reply_json(call, MHD_HTTP_OK, describe_sweep(call, sweep));
}

/* A member's cells by column. Those of its probes are there from the start, so that the table keeps its
 * shape. */
static json_t *cells_of(const request *call, const sweep_row *sweep, const member_row *member) {
    json_t *cells = json_pack("{ss ss}", "job", member->id, "state", JOB_STATE_NAMES[member->state]);
    json_object_update(cells, member->values);
    arena memory = {0};
    if (sweep->search)
        emi_cells_add_threshold(cells, job_search(call, member->id, &memory).result);
    FOR_EACH (probe, member->probes)
        emi_cells_add_extremes(cells, probe->name, (emi_extremes){NAN, NAN});
    table_row row;
    if (job_has_ended(member->state) &&
        table_row_read(store_job_folder(&call->app->data, member->id).text, &memory, &row))
        json_object_update(cells, row.columns);
    arena_release(&memory);
    return cells;
}

static bool rows_are_whole(request *call, member_row_list members) {
    bool whole = true;
    FOR_EACH (member, members) {
        arena memory = {0};
        const job_row *job = whole && job_has_ended(member->state)
                                 ? jobs_find(request_db(call), &memory, request_viewer(call), member->id)
                                 : NULL;
        whole = whole && (!job || (job_file_is_whole(call, job, FOLDER_ROW) &&
                                   (!job->search || job_file_is_whole(call, job, FOLDER_SEARCH))));
        arena_release(&memory);
    }
    return whole;
}

static void reply_with_table(request *call, const sweep_row *sweep, member_row_list members, bool csv) {
    emi_table table = emi_table_start();
    bool fits = true;
    FOR_EACH (member, members) {
        json_t *cells = fits ? cells_of(call, sweep, member) : NULL;
        emi_table_add(&table, cells);
        json_decref(cells);
        fits = json_array_size(table.columns) * members.count <= MOST_CELLS;
    }
    if (fits)
        emi_table_finish(&table);
    if (fits)
        reply_table(call, table.columns, table.rows, csv);
    else
        reply_problem(call, PROBLEM_TOO_LARGE,
                      "the table would have more than %d cells; read the members' results", MOST_CELLS);
    emi_table_release(&table);
}

void get_sweep_table(request *call) {
    bool csv = false;
    const sweep_row *sweep =
        request_query_csv(call, &csv) ? lookup_sweep(call, call->segments[0], TO_READ) : NULL;
    if (!sweep)
        return;
    arena memory = {0};
    member_row_list members = sweeps_members(request_db(call), &memory, sweep->id);
    if (rows_are_whole(call, members))
        reply_with_table(call, sweep, members, csv);
    arena_release(&memory);
}
