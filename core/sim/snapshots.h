/* The files of a run: snapshots of v and u with their series, and the activation map. */
#ifndef EMI_SIM_SNAPSHOTS_H
#define EMI_SIM_SNAPSHOTS_H

#include "emi.h"

typedef struct {
    size_t next;           /* in the job's list of snapshots */
    size_t first_listed;   /* the series start there: a continued run lacks the files before */
    bool listing;          /* whether that is known yet */
    size_t map_count;      /* the surface's nodes, or 0 without a map */
    double *map, *earlier; /* activation times, NaN until then; and v a step ago */
} emi_snapshots;

emi_status emi_snapshots_create(emi_sim *sim, emi_report *report);
/* Takes in the current time, and writes the files that are due. Allocates nothing. */
emi_status emi_snapshots_observe(emi_sim *sim, emi_report *report);
/* Warns if the job asks for files but the simulation has no folder. */
void emi_snapshots_check_folder(const emi_sim *sim, emi_report *report);

#endif
