/* libemi: the EMI model of cell-by-cell electrophysiology, solved with interior penalty DG.
 *
 *     emi_job_parse -> emi_sim_create -> emi_sim_prepare -> emi_sim_sample, emi_sim_advance, ...
 *
 * The library never prints or exits. A call that can fail returns a status and adds the causes to a report.
 * Whoever creates an object destroys it; every destroy function accepts NULL. Returned pointers to const
 * belong to the object that gave them. An object may be used by one thread at a time. */
#ifndef EMI_H
#define EMI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EMI_API __attribute__((visibility("default")))
#define EMI_VERSION "0.4.0"

/* ---- Faults ---- */

typedef enum {
    EMI_OK = 0,
    EMI_SYNTAX,       /* the job is not JSON */
    EMI_INVALID,      /* the job, a mesh or a model is wrong */
    EMI_LIMIT,        /* the input is past a stated limit */
    EMI_UNAVAILABLE,  /* this build lacks the part that the job asks for */
    EMI_MEMORY,       /* the work does not fit in the memory allowed */
    EMI_IO,           /* a file could not be read or written */
    EMI_DISK_FULL,    /* no space for a file */
    EMI_INDEFINITE,   /* the matrix is not positive definite */
    EMI_DIVERGED,     /* an iterative solve or an adaptive step did not converge */
    EMI_NOT_FINITE,   /* a value became NaN or infinite */
    EMI_INCOMPATIBLE, /* current enters an ungrounded domain and cannot leave */
} emi_status;

/* A stable lower-case word for the status, such as "not-finite". */
EMI_API const char *emi_status_name(emi_status status);
/* Whether the input is at fault, rather than the run. */
EMI_API bool emi_status_is_input(emi_status status);

typedef struct {
    emi_status status;   /* EMI_OK in a warning */
    const char *pointer; /* RFC 6901 pointer into the job; "" where no field is to blame */
    const char *message; /* valid UTF-8 */
    int line, column;    /* in the job's text, from 1; 0 where unknown */
    /* a stable lower-case word: the status's name, or in a warning its kind, such as "step" */
    const char *cause;
} emi_fault;

typedef struct emi_report emi_report;

EMI_API emi_report *emi_report_create(void); /* NULL without memory */
EMI_API void emi_report_destroy(emi_report *report);
EMI_API size_t emi_report_fault_count(const emi_report *report);
EMI_API const emi_fault *emi_report_fault(const emi_report *report, size_t index);
EMI_API size_t emi_report_warning_count(const emi_report *report);
EMI_API const emi_fault *emi_report_warning(const emi_report *report, size_t index);

/* ---- Files that a job names ---- */

typedef struct emi_files emi_files;

/* Names are paths, relative to `folder`. NULL without memory. */
EMI_API emi_files *emi_files_create(const char *folder);
/* Only names given to emi_files_bind can be opened. NULL without memory. */
EMI_API emi_files *emi_files_create_confined(void);
/* A name finds the binding that equals it, or else the only binding with the same last path component. */
EMI_API emi_status emi_files_bind(emi_files *files, const char *name, const char *path);
EMI_API void emi_files_destroy(emi_files *files);

/* ---- Jobs ---- */

typedef struct emi_job emi_job;

/* What the job asks of the machine. 0 or NULL stands for "not stated". */
typedef struct {
    int threads, ranks, priority;
    double memory_bytes, wall_seconds;
    const char *executor;
} emi_resources;

/* Makes every check that needs no file, and reports all faults at once. Opens nothing. */
EMI_API emi_status emi_job_parse(const char *text, size_t size, emi_report *report, emi_job **job);
EMI_API void emi_job_destroy(emi_job *job);
EMI_API const char *emi_job_name(const emi_job *job); /* "" if it has none */
EMI_API double emi_job_end_time(const emi_job *job);
EMI_API const emi_resources *emi_job_resources(const emi_job *job);
/* The job as strict UTF-8 JSON, with nothing added. */
EMI_API const char *emi_job_json(const emi_job *job);
/* The job as JSON with its defaults filled in and its quantities as plain numbers. */
EMI_API const char *emi_job_resolved_json(const emi_job *job);
/* The files that the job itself names: each one's name as written, and the pointer of that field. */
EMI_API size_t emi_job_file_count(const emi_job *job);
EMI_API const char *emi_job_file_name(const emi_job *job, size_t index);
EMI_API const char *emi_job_file_pointer(const emi_job *job, size_t index);
/* Calls `visit` once for every file that the job needs, including those that its files refer to, such as
 * the .h5 of an .xdmf. */
EMI_API emi_status emi_job_visit_files(const emi_job *job, const emi_files *files,
                                       void (*visit)(void *context, const char *name, const char *path),
                                       void *context, emi_report *report);

/* Gives any document in the lenient JSON of jobs as strict JSON, which the caller frees with free(). */
EMI_API emi_status emi_strict_json(const char *text, size_t size, emi_report *report, char **json);

/* Reads an amount of memory as a job does, such as "2.5 GB" or "512 MiB". Returns whether it is one. */
EMI_API bool emi_parse_bytes(const char *text, double *bytes);

/* ---- Descriptions, as JSON text that the caller frees with free(); NULL without memory ---- */

/* {"models": [...]}: the built-in membrane models with their parameters, states and units. */
EMI_API char *emi_models_json(void);
/* Regions, contacts, areas and the worst elements of a mesh file. `tag_array` may be NULL. */
EMI_API emi_status emi_mesh_info_json(const char *path, const char *tag_array, emi_report *report,
                                      char **json);
/* The same with the tags of the elements or of the facets from other files. Either may be NULL. */
EMI_API emi_status emi_mesh_info_with_tags_json(const char *path, const char *tag_array,
                                                const char *cell_tag_file, const char *facet_tag_file,
                                                emi_report *report, char **json);

/* ---- Simulations ---- */

typedef struct emi_sim emi_sim;

/* Reads the mesh and the models, and makes every check that needs them. Nothing is factorised.
 * The job must outlive the simulation; the files need not. */
EMI_API emi_status emi_sim_create(const emi_job *job, const emi_files *files, emi_report *report,
                                  emi_sim **sim);
EMI_API void emi_sim_destroy(emi_sim *sim);

/* Settings, to be made before planning. They cap what the job asks for. The defaults are every core, the
 * machine's available memory, and no folder, in which case snapshots are skipped with a warning. */
EMI_API void emi_sim_limit_threads(emi_sim *sim, int threads);
EMI_API void emi_sim_limit_memory(emi_sim *sim, double bytes);
EMI_API emi_status emi_sim_set_output_folder(emi_sim *sim, const char *folder);

/* Replaces the initial v and states with those in a file of emi_sim_save_state, whose job must have had the
 * same mesh, degree and models. Time starts at 0 again. Call it before adopting or planning. */
EMI_API emi_status emi_sim_start_from(emi_sim *sim, const emi_files *files, const char *name,
                                      emi_report *report);

typedef struct {
    int dimension, cells, threads;
    int64_t elements, dofs, membrane_nodes, steps, samples;
    const char *solver, *solver_reason;
    double memory_bytes; /* expected peak of the process */
    double seconds;      /* expected run time; an order of magnitude */
} emi_plan;

/* Chooses the solver and estimates the cost, without factorising. Without time.step, `steps` is an estimate
 * too. */
EMI_API emi_status emi_sim_plan(emi_sim *sim, emi_report *report, const emi_plan **plan);
/* Plans if that is still to do, and factorises. The current sample is then the one at t = 0. */
EMI_API emi_status emi_sim_prepare(emi_sim *sim, emi_report *report);

EMI_API size_t emi_sim_probe_count(const emi_sim *sim);
EMI_API const char *emi_sim_probe_name(const emi_sim *sim, size_t probe);
EMI_API const char *emi_sim_probe_unit(const emi_sim *sim, size_t probe);

/* Goes to the next sample: the next multiple of output.every, or the end. Under error control one step may
 * pass several samples, which are interpolated, so a call may take no step at all. Warnings that arise, such
 * as that a fixed step is too long, are added to the report. After a failure the simulation can be described
 * and destroyed, but not advanced. */
EMI_API emi_status emi_sim_advance(emi_sim *sim, emi_report *report);
EMI_API bool emi_sim_finished(const emi_sim *sim);
EMI_API double emi_sim_time(const emi_sim *sim);
/* One value for each probe at the current time; NaN for what is undefined before the first step. */
EMI_API const double *emi_sim_sample(const emi_sim *sim);
/* How many beats the probe or the cell of this name has begun so far; -1 if there is none with a threshold.
 * `activation`, unless it is NULL, gets the time at which the last one began. */
EMI_API int emi_sim_beat_count(const emi_sim *sim, const char *name, double *activation);
/* Has `tick` called after every step and at every sample, with emi_sim_time, so that progress shows between
 * samples that lie far apart. If it returns false, emi_sim_advance returns EMI_OK at once and
 * emi_sim_at_sample says whether a sample is due.
 */
EMI_API void emi_sim_set_tick(emi_sim *sim, bool (*tick)(void *context, double time), void *context);
EMI_API bool emi_sim_at_sample(const emi_sim *sim);

/* The plan as a JSON object, and the members of the result beside its traces ("stats", "errors",
 * "measures", ...) as another. The caller frees the text with free(); NULL without memory. */
EMI_API char *emi_plan_json(const emi_plan *plan);
EMI_API char *emi_sim_summary_json(const emi_sim *sim);
/* The "measures" of a JSON object such as that summary, as CSV with a row for each beat. The caller frees the
 * text with free(); NULL if the object has none, or without memory. */
EMI_API char *emi_measures_csv(const char *json);

/* Checkpoints, of a prepared simulation. Saving replaces `path` atomically. Restoring takes a checkpoint of
 * the same job, or of one that differs only in a later end time, and adds the warnings of the run so far to
 * the report. With no time.step the default of output.every follows the end, so state it to keep the
 * sampling. */
EMI_API emi_status emi_sim_save(const emi_sim *sim, const char *path, emi_report *report);
EMI_API emi_status emi_sim_restore(emi_sim *sim, const char *path, emi_report *report);

/* Writes v and the models' states of a finished simulation, for emi_sim_start_from. It replaces `path`
 * atomically. */
EMI_API emi_status emi_sim_save_state(const emi_sim *sim, const char *path, emi_report *report);

/* Call before planning `sim`. If its matrix equals that of the prepared simulation `donor`, it takes over the
 * factorisations, and with a fixed step the basis of past solves, and the donor can no longer be advanced.
 * Returns whether so. */
EMI_API bool emi_sim_adopt(emi_sim *sim, emi_sim *donor);

/* ---- The membranes and junctions, for drawing ---- */

typedef struct {
    double corners[3][3]; /* in the mesh's unit; a segment in 2D has two */
    int32_t tags[2];      /* v is the potential of the first less that of the second */
    bool junction, stimulated;
} emi_surface_facet;

EMI_API size_t emi_sim_facet_count(const emi_sim *sim);
EMI_API void emi_sim_facet(const emi_sim *sim, size_t index, emi_surface_facet *facet);
/* Writes v at each facet's corners, now: facet count times dimension values. */
EMI_API void emi_sim_facet_voltages(const emi_sim *sim, float *values);

#ifdef __cplusplus
}
#endif
#endif
