/* Reading sweeps. */
#include "server/folder/folder.h"
#include "server/routes/lookup.h"
#include "server/routes/routes.h"

/* Of a table, which is put together in memory. */
enum { MOST_CELLS = 2000000 };

void get_sweeps(request *call) {
    page wanted;
    if (!page_from_query(call, &wanted))
        return;
    json_t *rows = db_rows(call->app->data.db,
                           "SELECT * FROM sweeps WHERE NOT EXISTS (SELECT 1 FROM jobs WHERE sweep = sweeps.id"
                           " AND NOT " VISIBLE ")" PAGE,
                           PAGE_OF(call, wanted));
    json_t *next = page_trim(&wanted, rows), *records = json_array(), *row;
    for_each(row, rows) json_array_append_new(records, sweep_record(call, row));
    json_decref(rows);
    reply_json(call, MHD_HTTP_OK, json_pack("{so so}", "sweeps", records, "next", next));
}

void get_sweep(request *call) {
    json_t *sweep = lookup_sweep(call, call->segments[0], TO_READ);
    if (sweep)
        reply_json(call, MHD_HTTP_OK, sweep_record(call, sweep));
    json_decref(sweep);
}

/* A member's cells by column. Those of its probes are there from the start, so that the table keeps its
 * shape. */
static json_t *cells_of(const request *call, const json_t *member) {
    json_t *cells = json_pack("{ss ss}", "job", text_of(member, "id"), "state", text_of(member, "state")),
           *probe;
    json_object_update(cells, json_object_get(member, "values"));
    for_each(probe, json_object_get(member, "probes")) {
        for (int last = 0; last < 2; last++) {
            json_t *name = value_printf("%s.%s", text_of(probe, "name"), last ? "final" : "peak");
            json_object_set_new(cells, json_string_value(name), json_null());
            json_decref(name);
        }
    }
    json_t *row = job_has_ended(member) ? folder_read(job_folder(call, member).text, FOLDER_ROW) : NULL;
    json_object_update(cells, json_object_get(row, "columns"));
    json_decref(row);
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
        if (!has_member(places, name)) {
            json_object_set_new(places, name, json_integer((json_int_t)json_array_size(columns)));
            json_array_append_new(columns, json_string(name));
        }
        pad(row, columns);
        json_array_set(row, (size_t)integer_of(places, name), value);
    }
    return row;
}

static void reply_with_table(request *call, const json_t *members, bool csv) {
    json_t *columns = json_array(), *places = json_object(), *rows = json_array(), *member, *row;
    bool fits = true;
    for_each(member, members) {
        json_t *cells = fits ? cells_of(call, member) : NULL;
        json_array_append_new(rows, lay_out(cells, columns, places));
        json_decref(cells);
        fits = json_array_size(columns) * json_array_size(members) <= MOST_CELLS;
    }
    for_each(row, rows) {
        if (fits)
            pad(row, columns);
    }
    if (fits)
        reply_table(call, json_pack("{sO sO}", "columns", columns, "rows", rows), csv);
    else
        reply_problem(call, PROBLEM_TOO_LARGE,
                      "the table would have more than %d cells; read the members' results", MOST_CELLS);
    json_decref(columns);
    json_decref(places);
    json_decref(rows);
}

void get_sweep_table(request *call) {
    bool csv = false;
    json_t *sweep = request_query_csv(call, &csv) ? lookup_sweep(call, call->segments[0], TO_READ) : NULL;
    if (!sweep)
        return;
    json_t *members =
        db_rows(call->app->data.db,
                "SELECT id, state, values_json, probes_json FROM jobs WHERE sweep = ?1 ORDER BY sweep_index",
                TEXT(text_of(sweep, "id")));
    reply_with_table(call, members, csv);
    json_decref(members);
    json_decref(sweep);
}
