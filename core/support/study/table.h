/* The table of a study: a row for each member. A member's cells are a JSON object, by column. */
#ifndef EMI_SUPPORT_STUDY_TABLE_H
#define EMI_SUPPORT_STUDY_TABLE_H

#include "emi.h"
#include "support/pool.h"
#include "support/result_writer.h"

/* The greatest and the last sample of a probe. */
typedef struct {
    double peak, final;
} emi_extremes;

/* For so many probes, before their first sample. NULL without memory. */
emi_extremes *emi_extremes_start(size_t probes, emi_pool *pool);
void emi_extremes_note(emi_extremes *extremes, const double *sample, size_t probes);

/* These add to a member's cells: a probe's extremes, those of all the probes of a run with its measures, and
 * the result of a search, whose cells are empty if that is NULL. */
void emi_cells_add_extremes(json_t *cells, const char *probe, emi_extremes extremes);
void emi_cells_add_run(json_t *cells, const emi_sim *sim, const emi_extremes *extremes,
                       const json_t *measures);
void emi_cells_add_threshold(json_t *cells, const json_t *threshold);

typedef struct {
    json_t *columns, *rows;
    json_t *places; /* the index of each column, by its name */
} emi_table;

emi_table emi_table_start(void);
/* Adds a row, and the columns that it is the first to have. */
void emi_table_add(emi_table *table, json_t *cells);
/* Fills short rows with nulls. Call it after the last row. */
void emi_table_finish(emi_table *table);
void emi_table_release(emi_table *table);

/* False without memory. */
bool emi_table_write_csv(FILE *out, const json_t *columns, const json_t *rows);

#endif
