/* A stepper advances v and the models' states, and is the one owner of time and step size. Observers and
 * checkpoints know it only through this interface. Its calls are collective. */
#ifndef EMI_SIM_STEPPING_STEPPER_H
#define EMI_SIM_STEPPING_STEPPER_H

#include "base/archive.h"
#include "parallel/stripes.h"
#include "sim/forcing/loads.h"
#include "sim/ions/ions.h"
#include "sim/stepping/findings.h"
#include "sim/stepping/hazards.h"
#include "sim/stepping/interpolant.h"
#include "sim/stepping/passive.h"
#include "sim/stepping/start.h"
#include "sim/volume/operator.h"
#include "support/report.h"

typedef struct {
    double time;   /* ms */
    double step;   /* the size of the step that ended at `time` */
    int64_t count; /* of steps so far */
} emi_clock;

/* A depolarising current at every node, beside the stimuli. A manufactured problem supplies one. */
typedef struct {
    void *context;
    /* Prepares for steps of this size, or for implicit ones if it is 0, and replaces the initial v. */
    emi_status (*start)(void *context, double step, emi_report *report, double *v);
    /* The current in the step between these times, in uA/cm2. It lasts until the next call. */
    const double *(*current)(void *context, double from, double to);
    /* The same at the end of an implicit step. */
    const double *(*implicit_current)(void *context, const emi_multistep *step);
    /* With ions, after that: a field of their loads (ions/lanes.h). */
    emi_status (*ion_loads)(void *context, double time, emi_report *report, const emi_f64x4 **loads);
} emi_membrane_source;

/* All of these outlive the stepper. */
typedef struct {
    emi_volume_inputs volume;
    const emi_passive *passive;
    const emi_electrolyte *electrolyte; /* NULL without ions, which only implicit steps have */
    emi_stimuli *stimuli;               /* the stepper sets their levels, and those of the loads */
    emi_loads *loads;
    const emi_membrane_source *source; /* or NULL */
    bool monitored; /* a fixed step is watched for its error, unless the job is there to measure that */
    const emi_start *start;
    double memory;      /* bytes that the process may take */
    double other_bytes; /* that it takes beside the stepper */
} emi_stepper_inputs;

typedef struct {
    const char *solver, *reason; /* they last as long as the stepper does not step */
    int64_t dofs, steps;
    double bytes;   /* of the whole process */
    double seconds; /* on one core */
} emi_stepper_plan;

/* What a checkpoint's header says of the part that `archive_solver` lists. */
typedef struct {
    uint64_t version;          /* of the checkpoint */
    uint64_t directions, room; /* of the reduced basis; both 0 if it is left out */
    uint64_t key;              /* of the volume operator that the basis belongs to */
} emi_solver_record;

typedef struct emi_stepper emi_stepper;

/* Checkpoints store these numbers. */
typedef enum { EMI_SCHEME_SPLITTING = 0, EMI_SCHEME_IMPLICIT = 1 } emi_scheme;

typedef struct {
    emi_scheme scheme;
    /* Assembles and analyses, unless an operator was adopted. */
    emi_status (*plan)(emi_stepper *stepper, emi_report *report, emi_stepper_plan *plan);
    /* Before planning, takes over the donor's factorisations if they fit. Returns whether so. */
    bool (*adopt)(emi_stepper *stepper, emi_stepper *donor);
    /* Factorises. The loads must be prepared. */
    emi_status (*prepare)(emi_stepper *stepper, emi_report *report);
    emi_status (*step)(emi_stepper *stepper, emi_report *report);
    void (*destroy)(emi_stepper *stepper);

    /* These write the present value at each node of the facets, to that node's place in `values`. The
     * quantity is the ionic or the membrane current; the facets of a variable are consecutive in one group.
     */
    void (*read_current)(const emi_stepper *stepper, emi_quantity quantity, emi_facet_list facets,
                         double *values);
    void (*read_variable)(const emi_stepper *stepper, int variable, size_t first_facet, size_t end_facet,
                          double *values);
    /* The range to which a variable keeps between steps. NULL if the stepper has no interpolant. */
    void (*bound_variable)(const emi_stepper *stepper, size_t group, int variable, double bounds[2]);
    /* The present states of an active group. */
    emi_state_table (*states)(const emi_stepper *stepper, size_t group);
    /* Gives an operator whose `solution` is the present potential everywhere. It may cost a solve. */
    emi_status (*solve_volume)(emi_stepper *stepper, emi_report *report, const emi_volume **volume);

    /* A checkpoint's three parts: the values at the nodes, the states of one group, and the solver's memory.
     */
    void (*archive_nodes)(emi_stepper *stepper, emi_archive *archive);
    void (*archive_states)(emi_stepper *stepper, size_t group, emi_archive *archive);
    void (*archive_solver)(emi_stepper *stepper, const emi_solver_record *record, emi_archive *archive);
    void (*describe_solver)(const emi_stepper *stepper, emi_solver_record *record);
    /* After those have been read: goes on from so many steps. */
    emi_status (*resume)(emi_stepper *stepper, int64_t steps, emi_report *report);
} emi_stepper_ops;

/* The first member of each stepper's own structure. */
struct emi_stepper {
    const emi_stepper_ops *ops;
    emi_stepper_inputs in;
    emi_clock clock;
    bool finished;
    const double *v;             /* now, as a vector on the interface (volume/operator.h) */
    emi_interpolant interpolant; /* of v, over the last step */
    const emi_ions *ions;        /* or NULL */
    emi_hazards hazards;
    emi_step_findings findings;
    emi_stripes stripes; /* in which threads share the nodes */
};

/* Refuses a job if the process and so many bytes of the stepper would not fit in memory. */
static inline emi_status emi_stepper_check_memory(const emi_stepper_inputs *in, double bytes,
                                                  emi_report *report) {
    if (in->other_bytes + bytes <= in->memory)
        return EMI_OK;
    return emi_fail_at(
        report, EMI_MEMORY, "/mesh",
        "the job cannot fit in memory: it needs %.3g GB before any factor, and %.3g GB are allowed",
        (in->other_bytes + bytes) / 1e9, in->memory / 1e9);
}

static inline void emi_stepper_destroy(emi_stepper *stepper) {
    if (stepper)
        stepper->ops->destroy(stepper);
}

#endif
