/* A patch is a set of membrane nodes under one active model: their states, and the ODE half of a step. */
#ifndef EMI_MEMBRANE_PATCH_H
#define EMI_MEMBRANE_PATCH_H

#include "expr/formula.h"
#include "membrane/model.h"

typedef struct emi_patch emi_patch;

typedef enum { EMI_RUSH_LARSEN, EMI_ADAPTIVE } emi_integrator;

/* Stands for v where a model's variable is expected. */
enum { EMI_VARIABLE_V = -2 };

/* The value of a parameter or the initial value of a state, as a function of place. */
typedef struct {
    int variable;
    const emi_formula *value;
    bool scale;           /* multiplies the model's own value, instead of replacing it */
    const double *values; /* in place of the formula: one for each owner of nodes; or NULL */
} emi_override;

/* Its values, before any scaling, at nodes with these points and owners. */
void emi_override_evaluate(const emi_override *override, size_t count, const double *points,
                           const int32_t *owners, double *values);

/* Nothing that this points to need outlive emi_patch_create, but for the model and the mobilities. */
typedef struct {
    const emi_model *model;
    size_t count;         /* of nodes */
    const double *points; /* 3 for each node, in the mesh's unit */
    const double
        *concentrations;   /* of a bound model, for each node: its inner lanes of ions, and then its outer */
    const int32_t *owners; /* of each node, if an override has values */
    double capacitance, step;     /* uF/cm2 and ms; with a step of 0 the patch only holds initial values */
    const emi_formula *initial_v; /* NULL for the model's own */
    const emi_override *varied_v; /* in its place, or NULL; its variable is EMI_VARIABLE_V */
    const emi_override *overrides;
    size_t override_count;
    /* Unless NULL, these replace the initial values: rows of the states and then v, and the row of each node.
     */
    const double *starts;
    const int32_t *start_rows;
    emi_integrator integrator;
    int substeps;       /* of Rush-Larsen; at least 1 */
    double tolerance;   /* relative, of the adaptive integrator */
    const int *watched; /* variables that emi_patch_read will be asked for */
    size_t watched_count;
    /* For each node, the share of D that is not a clamp's, or NULL for 1 everywhere. Within a step, the
     * node's currents move v by only this share of what they would unclamped. The caller may change them
     * between steps. */
    const double *mobilities;
    bool as_written; /* leaves removable singularities in the equations, to study their divisors */
    int threads;     /* how many may step the patch at once */
} emi_patch_spec;

/* Ranges of nodes given to emi_patch_step begin at a multiple of this. */
enum { EMI_PATCH_BLOCK = 64 };

/* Writes each node's initial voltage to `v`. */
emi_status emi_patch_create(const emi_patch_spec *spec, emi_report *report, double *v, emi_patch **patch);
void emi_patch_destroy(emi_patch *patch);

/* Advances the states of nodes [begin, end) from t over one step, and writes their mean ionic current over
 * it (uA/cm2, outward positive). `stimulus` is the mean depolarising current of the step: an integrator that
 * moves v within the step needs it, but it is no part of `current`. The arrays start at the patch's node 0.
 * Threads, numbered from 0, may work on disjoint ranges. Allocates nothing. Returns false if a state or a
 * current is not finite, or the adaptive integrator gave up; emi_patch_diagnose then says where. */
bool emi_patch_step(emi_patch *patch, int thread, size_t begin, size_t end, double t, const double *v,
                    const double *stimulus, double *current);

/* Sets the stimulus that the model books, in uA/cm2 at each node. */
void emi_patch_book(const emi_patch *patch, const double *stimuli);

typedef struct {
    emi_status status; /* EMI_NOT_FINITE or EMI_DIVERGED; EMI_OK if no step has failed */
    size_t node;
    const char *variable;
} emi_patch_fault;

emi_patch_fault emi_patch_diagnose(const emi_patch *patch);

/* The slope of a node's current by v, in mS/cm2: at fixed states, and once they have taken a Rush-Larsen
 * substep. */
typedef struct {
    double instant, after_step;
} emi_conductances;
emi_conductances emi_patch_conductances(const emi_patch *patch, size_t node, double t, double v);

/* Writes a watched variable at nodes [begin, end), for any begin, to the same places of `values`. */
void emi_patch_read(emi_patch *patch, int variable, size_t begin, size_t end, double t, const double *v,
                    double *values);

/* Whether a step at constant v has no error that a shorter one would remove: all states are gates, or the
 * integrator is the adaptive one. */
bool emi_patch_is_exact(const emi_patch *patch);
/* Gives a node of another patch of the same spec the parameters of this node, and perhaps its states. */
void emi_patch_copy_node(const emi_patch *patch, size_t node, emi_patch *to, size_t to_node, bool states);

/* All that a step changes, as one array, for checkpoints. */
double *emi_patch_states(const emi_patch *patch, size_t *count);

/* The rows of lanes of instance.h's bank of fields, block by block. */
double *emi_patch_fields(const emi_patch *patch, size_t *rows);

#endif
