/* What the stepper of implicit.h keeps between steps. */
#ifndef EMI_SIM_IMPLICIT_STATE_H
#define EMI_SIM_IMPLICIT_STATE_H

#include "sim/implicit/bdf.h"
#include "sim/implicit/factors.h"
#include "sim/stepping/stepper.h"

/* The first step that is tried, in ms: about that of an upstroke. */
static const double EMI_FIRST_STEP = 0.01;

typedef struct {
    emi_stepper base;
    emi_pool pool;
    emi_bdf bdf;
    emi_nodes nodes;
    emi_mismatch mismatch;
    emi_factors factors;
    emi_backend *backend;         /* NULL until planned or adopted */
    bool tracker_gave_up;         /* so the exact backend serves the rest of the run */
    uint64_t key;                 /* of the first factor and all else that a backend depends on */
    double *current;              /* I_m at the nodes */
    emi_event stop;               /* the next time to land on */
    double restart_step;          /* the size to try after the next jump */
    double jump_time, layer_span; /* the last jump, and for how long after it nobody looks at v */
    double most_step;
    double excursion;      /* how far v has been from its initial value, anywhere, in mV */
    double anticipated;    /* the excursion expected from the last restart; it fades with each step */
    double pace_time;      /* the time when the pace of the steps was last checked */
    emi_ions *ions;        /* or NULL */
    int64_t drift_solves;  /* that the drift of the conductivity has cost since its last renewal */
    bool renewed;          /* whether there has been one */
    emi_ion_place limited; /* the first concentration that was limited at a time of output, */
    double limited_time;   /* and that time */
} emi_implicit;

#endif
