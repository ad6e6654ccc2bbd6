/* A job's result as JSON or CSV, as `emi run` prints it and the daemon serves it.
 *
 * The writer holds no samples. The caller hands them over in pieces of any size, and may give each call a
 * different stream, so a result of any length is written in constant memory. Test the stream with ferror. */
#ifndef EMI_SUPPORT_RESULT_WRITER_H
#define EMI_SUPPORT_RESULT_WRITER_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
    const char *name, *unit;
} emi_probe_label;

/* The value that a reader of a result gets for this one, which is written to 12 digits. */
double emi_result_round(double value);

/* ---- CSV: a header, then a row for each sample. A value that is not finite is left empty. ---- */

void emi_result_csv_header(FILE *out, const emi_probe_label *probes, size_t count);
void emi_result_csv_row(FILE *out, double time, const double *values, size_t count);

/* ---- JSON: the times, then each probe's trace, then the rest. A value that is not finite is null. ---- */

/* All of a result but its samples. */
typedef struct {
    const char *id;      /* of the daemon's job; NULL for a run without a daemon */
    int64_t since, next; /* with an id: the index of the first sample, and of the one after the last */
    const char *state;
    const emi_probe_label *probes;
    size_t probe_count;
    const json_t *failure, *warnings; /* NULL is written as null */
    const json_t *threshold;          /* of emi_search_json; NULL leaves it out */
    const char *summary;              /* the text of emi_sim_summary_json, or NULL */
    struct {
        const char *version; /* NULL leaves the provenance out */
        const char *job;     /* the text of emi_job_resolved_json */
        const json_t *files; /* [{"name", "id", "size"}] */
    } provenance;
} emi_result_metadata;

typedef struct {
    const emi_result_metadata *metadata; /* must outlive the writer */
    size_t column;                       /* that is open: 0 for the times, p + 1 for probe p */
    bool column_has_values;
} emi_result_writer;

/* Starts the document and opens column 0. */
emi_result_writer emi_result_begin(FILE *out, const emi_result_metadata *metadata);
/* Adds values[0], values[stride], ... to the open column. */
void emi_result_append(emi_result_writer *writer, FILE *out, const double *values, size_t count,
                       size_t stride);
/* Closes the column and opens the next. After the last one it ends the document and gives false. */
bool emi_result_next_column(emi_result_writer *writer, FILE *out);

/* ---- Pieces, for other documents that hold samples ---- */

void emi_result_json_number(FILE *out, double value);
void emi_result_json_array(FILE *out, const double *values, size_t count);
/* The name of an object's member, with its colon. */
void emi_result_json_key(FILE *out, const char *name);

#endif
