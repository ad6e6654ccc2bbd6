/* A study runs variations of a job from schema/examples/verify, and records tables and checks as JSON. */
#ifndef CLI_VERIFY_STUDY_H
#define CLI_VERIFY_STUDY_H

#include "client/cli/progress.h"

#include <jansson.h>
#include <math.h>

typedef struct {
    const char *name;
    bool quick;         /* fewer and coarser meshes, under the same criteria */
    const char *folder; /* gets every job that is run; may be NULL */
    progress_bar bar;
    json_t *record; /* {"passed", "tables", "checks", "failure"} */
} study;

void study_one_cell(study *s);
void study_two_cells(study *s);
void study_l_shape(study *s);
void study_variants(study *s);
void study_anisotropic(study *s);
void study_time(study *s);
void study_tolerance(study *s);
void study_ions(study *s);
void study_long_domains(study *s);
void study_multigrid(study *s);
void study_sheet(study *s);

/* How far an order in space may be from the theory's. */
static const double ORDER_SLACK = 0.15;

/* A new copy of the embedded job NAME.json. */
json_t *study_job(const char *name);
/* Takes the value's reference, and adds the section if need be. */
void job_set(json_t *job, const char *section, const char *key, json_t *value);

enum { TRIAL_PROBES = 2, TRIAL_SAMPLES = 256 };

/* What a run gave: NaN for what it did not. Only the first probes and samples are kept. */
typedef struct {
    double dofs, steps, l2, dg;
    double concentrations; /* the largest of the ions' L2 errors */
    double traces[TRIAL_PROBES][TRIAL_SAMPLES];
} trial;

/* Runs the job as `emi run` would. The label tells the run from the study's others. A run that fails is
 * recorded as the study's failure, and none follows it. */
trial study_run(study *s, const json_t *job, const char *label, ...) __attribute__((format(printf, 3, 4)));

typedef enum { AS_GIVEN, AS_ERROR, AS_ORDER } column_style;

typedef struct {
    const char *name;
    column_style style;
} column;

/* Starts a table; the columns end with one that has no name. */
void study_table(study *s, const column *columns, const char *title, ...)
    __attribute__((format(printf, 3, 4)));
/* Adds a value for each column to the last table. */
void study_row(study *s, const double *values);
/* Records whether least <= value <= most. NaN never passes. */
void study_check(study *s, double value, double least, double most, const char *what, ...)
    __attribute__((format(printf, 5, 6)));

/* The study's record as text: Markdown tables, and a line for each check. */
void study_print(const json_t *record);

#endif
