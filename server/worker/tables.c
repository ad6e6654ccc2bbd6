#include "server/worker/tables.h"

#include "server/folder/folder.h"
#include "server/folder/messages.h"
#include "support/study/table.h"

#include <stdlib.h>
#include <string.h>

static bool add_cells(json_t *cells, const emi_sim *sim, trace *log, const json_t *measures) {
    emi_pool pool = {0};
    emi_extremes *extremes = emi_extremes_start(log->probes, &pool);
    bool done = extremes != NULL;
    size_t count = 0;
    for (int64_t first = 0; done && first < log->count; first += (int64_t)count) {
        const double *block = trace_read(log, first, log->count, &count);
        done = block != NULL;
        for (size_t i = 0; done && i < count; i++)
            emi_extremes_note(extremes, block + i * trace_stride(log) + 1, log->probes);
    }
    if (done)
        emi_cells_add_run(cells, sim, extremes, measures);
    emi_pool_release(&pool);
    return done;
}

static bool write_measures(const char *folder, const char *summary_text) {
    char *csv = emi_measures_csv(summary_text);
    bool done = !csv || disk_replace(path_join(folder, FOLDER_MEASURES).text, csv, strlen(csv), DISK_DURABLE);
    free(csv);
    return done;
}

bool tables_write(const char *folder, const emi_sim *sim, trace *log, const char *summary_text,
                  const job_summary *summary) {
    json_t *columns = json_object();
    bool done = add_cells(columns, sim, log, summary->measures) && write_measures(folder, summary_text) &&
                table_row_write(folder, &(table_row){columns});
    json_decref(columns);
    return done;
}
