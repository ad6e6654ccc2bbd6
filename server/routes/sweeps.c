/* Reading sweeps. */
#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "server/routes/describe.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"
#include "server/util/value.h"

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
static json_t *cells_of(const request *call, const member_row *member) {
    json_t *cells = json_pack("{ss ss}", "job", member->id, "state", JOB_STATE_NAMES[member->state]);
    json_object_update(cells, member->values);
    FOR_EACH (probe, member->probes) {
        for (int last = 0; last < 2; last++) {
            json_t *name = value_printf("%s.%s", probe->name, last ? "final" : "peak");
            json_object_set_new(cells, json_string_value(name), json_null());
            json_decref(name);
        }
    }
    arena memory = {0};
    table_row row;
    if (job_has_ended(member->state) &&
        table_row_read(store_job_folder(&call->app->data, member->id).text, &memory, &row))
        json_object_update(cells, row.columns);
    arena_release(&memory);
    return cells;
}

static void pad(json_t *row, const json_t *columns) {
    while (json_array_size(row) < json_array_size(columns) && json_array_append_new(row, json_null()) == 0)
        continue;
}

/* Gives the member's row, and adds the columns that it is the first to have. `places` maps columns to
 * indices. */
static json_t *lay_out(json_t *cells, json_t *columns, json_t *places) {
    json_t *row = json_array(), *value;
    const char *name;
    json_object_foreach(cells, name, value) {
        if (!json_object_get(places, name)) {
            json_object_set_new(places, name, json_integer((json_int_t)json_array_size(columns)));
            json_array_append_new(columns, json_string(name));
        }
        pad(row, columns);
        json_array_set(row, (size_t)json_integer_value(json_object_get(places, name)), value);
    }
    return row;
}

static bool rows_are_whole(request *call, member_row_list members) {
    bool whole = true;
    FOR_EACH (member, members) {
        arena memory = {0};
        const job_row *job = whole && job_has_ended(member->state)
                                 ? jobs_find(request_db(call), &memory, request_viewer(call), member->id)
                                 : NULL;
        whole = whole && (!job || job_file_is_whole(call, job, FOLDER_ROW));
        arena_release(&memory);
    }
    return whole;
}

static void reply_with_table(request *call, member_row_list members, bool csv) {
    json_t *columns = json_array(), *places = json_object(), *rows = json_array();
    bool fits = true;
    FOR_EACH (member, members) {
        json_t *cells = fits ? cells_of(call, member) : NULL;
        json_array_append_new(rows, lay_out(cells, columns, places));
        json_decref(cells);
        fits = json_array_size(columns) * members.count <= MOST_CELLS;
    }
    for (size_t i = 0; fits && i < json_array_size(rows); i++)
        pad(json_array_get(rows, i), columns);
    if (fits)
        reply_table(call, columns, rows, csv);
    else
        reply_problem(call, PROBLEM_TOO_LARGE,
                      "the table would have more than %d cells; read the members' results", MOST_CELLS);
    json_decref(columns);
    json_decref(places);
    json_decref(rows);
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
        reply_with_table(call, members, csv);
    arena_release(&memory);
}
