/* A model with a patch's settings put in: its equations as nodes of one graph, over the rows of these banks.
 * Parameters that are the same everywhere have become constants. */
#ifndef EMI_MEMBRANE_INSTANCE_H
#define EMI_MEMBRANE_INSTANCE_H

#include "expr/program.h"
#include "membrane/patch.h"

enum {
    EMI_BANK_STATES,
    EMI_BANK_FIELDS, /* x, y and z, the stimulus, each parameter that varies with place alone, and the
                        concentrations */
    EMI_BANK_V,
    EMI_BANK_T,
    EMI_BANK_STIMULUS,
    EMI_BANK_RESULT,
};

/* The stimulus is the job's depolarising current in uA/cm2, for a model that books its charge to an ion. */
enum { EMI_FIELD_STIMULUS = 3, EMI_FIRST_FIELD };

typedef struct {
    emi_graph graph;
    const emi_model *model;
    size_t state_count, field_count, ion_count;
    size_t first_concentration; /* among the fields */
    int *state_variables;
    const emi_override **fields; /* by row, from EMI_FIRST_FIELD up to the concentrations */
    emi_node v, *states;
    /* One array, in this order: of the states, the current, each ion's current, and the watched variables. */
    emi_node *rates, *current, *watched;
    emi_node *initials; /* of the states, and then of v */
    bool books;         /* whether a rate reads the field of the stimulus */
} emi_instance;

/* The instance lives in the pool, and no longer than the spec. */
emi_status emi_instance_build(emi_instance *instance, emi_pool *pool, const emi_patch_spec *spec,
                              emi_report *report);

/* An array by node for emi_graph_evaluate. Each input has its value at the start, or the model's own where
 * that varies with place; time and place are 0. NULL without memory. */
double *emi_instance_initial_values(emi_instance *instance, emi_pool *pool);

/* Writes up to `most` fixed values of the input `v` at which a divisor in the nodes vanishes; returns how
 * many. */
size_t emi_find_divisor_zeros(emi_graph *graph, emi_node v, const emi_node *nodes, size_t count, size_t most,
                              double *zeros);
/* Rewrites the nodes so that none is evaluated at a removable singularity (0/0) in the input `v`. */
void emi_avoid_singularities(emi_graph *graph, emi_node v, emi_node *nodes, size_t count);

/* Writes for each state the first state of its group, a set of coupled states that take one implicit step. */
void emi_find_groups(emi_instance *instance, size_t *leaders);

/* Marks the gates: states whose rate is linear in themselves, and depends on no other state. */
void emi_find_gates(emi_instance *instance, emi_pool *scratch, bool *gates);

/* Writes the nodes for the states after a time `step` at constant v, given the groups' leaders. Returns the
 * node of the largest growth in that step, a rate times the step, among the states that can run away;
 * EMI_NO_NODE if none can. */
emi_node emi_scheme_advance(emi_instance *instance, const size_t *leaders, emi_node step, emi_node *advanced);

#endif
