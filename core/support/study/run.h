/* One run after another: what `emi`, the daemon's workers and the trials of a search all do to a job before
 * it steps. */
#ifndef EMI_SUPPORT_STUDY_RUN_H
#define EMI_SUPPORT_STUDY_RUN_H

#include "support/communicator.h"

#include <jansson.h>

/* A simulation with the job that it must not outlive. */
typedef struct {
    emi_job *job;
    emi_sim *sim;
} emi_run;

/* 0 or NULL leaves a setting at the library's default. */
typedef struct {
    const emi_communicator *comm;
    const emi_files *files;
    const char *start; /* the name, among the files, of the state to start from */
    int threads;
    double memory;
    const char *folder; /* for snapshots */
    bool (*tick)(void *context, double time);
    void *context;
} emi_run_settings;

/* Calls `visit` for the file of a start, as emi_job_visit_files does for those of a job. */
void emi_visit_start(const emi_files *files, const char *start,
                     void (*visit)(void *context, const char *name, const char *path), void *context,
                     emi_report *report);

/* Takes the snapshots and the activation map out of a job's JSON, for a run that is only measured. */
void emi_drop_snapshots(json_t *job);

/* Makes the simulation of the run's job. Collective, like the next. */
emi_status emi_run_create(emi_run *run, const emi_run_settings *settings, emi_report *report);
/* Hands the donor's factorisations on to a run that has just been created, if they fit, and releases the
 * donor. Returns whether they did. */
bool emi_run_inherit(emi_run *run, emi_run *donor);
void emi_run_release(emi_run *run);

#endif
