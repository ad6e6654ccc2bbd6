/* The files of a run: snapshots of v, of the models' variables and of u with their series, and the activation
 * map. */
#ifndef EMI_SIM_OUTPUT_SNAPSHOTS_H
#define EMI_SIM_OUTPUT_SNAPSHOTS_H

#include "sim/stepping/stepper.h"

typedef struct {
    const emi_discretisation *d;
    const char *folder;     /* NULL if no file is written */
    size_t next;            /* in the job's list of snapshots */
    size_t first_listed;    /* the series start there: a continued run lacks the files before */
    bool listing;           /* whether that is known yet */
    size_t map_count;       /* the surface's nodes, or 0 without a map */
    double *map, *earlier;  /* activation times, NaN until then; and v a step ago */
    double *v;              /* at the nodes, at a time within a step */
    double *potentials;     /* over the rank's unknowns, if snapshots have u */
    double *concentrations; /* likewise, for each ion in turn */
    double *gathered;       /* with several ranks, room for the values of all */
    const char **names;     /* of the models' variables that snapshots hold */
    int *variables;         /* for each of those, its number in each group's model, or -1 */
    double *values;         /* for each, its values on the whole surface */
} emi_snapshots;

/* Finds the variables in the models of the whole surface. Faults go into the report, and without memory the
 * pool says so. */
void emi_snapshots_watch(const emi_discretisation *d, emi_pool *pool, emi_report *report, emi_snapshots *s);
/* Without memory the pool says so. */
void emi_snapshots_allocate(const emi_discretisation *d, emi_pool *pool, emi_snapshots *s);
/* Warns if the job asks for files but there is no folder. */
void emi_snapshots_check_folder(const emi_snapshots *s, emi_report *report);
/* Takes in the stepper's present time, and writes the files that are due. Allocates nothing. */
emi_status emi_snapshots_observe(emi_snapshots *s, emi_stepper *stepper, emi_report *report);
void emi_snapshots_archive(emi_snapshots *s, emi_archive *archive);

/* v on the whole surface at a time within the last step. It lasts until the next call on `s`. Collective. */
const double *emi_snapshots_voltages(const emi_snapshots *s, const emi_stepper *stepper, double t);

#endif
