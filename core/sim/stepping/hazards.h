/* What either stepper must know of a job's equations beforehand: the edges in time, and each group's poles in
 * v. */
#ifndef EMI_SIM_STEPPING_HAZARDS_H
#define EMI_SIM_STEPPING_HAZARDS_H

#include "base/archive.h"
#include "membrane/hazards.h"
#include "sim/forcing/edges.h"

typedef struct {
    const emi_discretisation *d;
    emi_edges edges;
    emi_poles *poles; /* of each group */
    /* The first time that v was past a pole: */
    int64_t pole_group; /* -1 until then */
    double pole_time, pole;
} emi_hazards;

/* `v` is the initial one at the nodes. The hazards live in the pool. */
emi_status emi_hazards_create(const emi_loads *loads, const double *v, emi_pool *pool, emi_report *report,
                              emi_hazards *h);
/* Warns the first time that v is past a pole. Collective. */
void emi_hazards_check_poles(emi_hazards *h, double t, const double *v, emi_report *report);
/* Gives that warning again, if there was one, for a run that is resumed. */
void emi_hazards_recall(const emi_hazards *h, emi_report *report);
void emi_hazards_archive(emi_hazards *h, emi_archive *archive);

/* For a fault in a group where v had this value: a clause that names the pole nearby, or "". */
typedef struct {
    char text[160];
} emi_pole_note;
emi_pole_note emi_hazards_name_pole(const emi_hazards *h, size_t group, double v);

#endif
