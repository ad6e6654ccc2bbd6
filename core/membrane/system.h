/* The inside of a model: a system of equations between symbols. Symbol i is input i of the model's graph.
 * A reader starts a model, adds symbols, fills in their equations, and finishes it. */
#ifndef EMI_MEMBRANE_SYSTEM_H
#define EMI_MEMBRANE_SYSTEM_H

#include "expr/graph.h"
#include "membrane/model.h"

/* Variable i is symbol EMI_FIRST_VARIABLE + i. */
enum { EMI_SYMBOL_V, EMI_SYMBOL_T, EMI_FIRST_VARIABLE };
enum { EMI_MOST_STATES = 500 };

/* Another name for a variable. */
typedef struct {
    const char *name;
    int variable;
} emi_alias;

struct emi_model {
    emi_graph graph;
    int symbol_count;
    /* By symbol. A state, and v, has a rate and an initial value; any other a definition. EMI_NO_NODE stands
     * for what is missing, such as the value of a parameter that the job must give. */
    emi_variable *symbols;
    emi_node *definitions, *rates, *initials;
    emi_node current; /* in uA/cm2, if v has no rate */
    int voltage;      /* the symbol that a CellML model has for v, or else v */
    int stimulus;     /* the symbol of its own stimulus current, or 0 */
    emi_alias *aliases;
    size_t alias_count, alias_capacity;
    const char *const *bindings; /* of a built-in model: pairs of an ion's term and its text, and then NULL */
    /* Once bound to ions: their inner concentrations are the symbols from the first on, and then come the
     * outer ones. */
    size_t ion_count;
    int first_concentration;
    emi_node *ion_currents;        /* in uA/cm2 */
    bool keeps_own[EMI_MOST_IONS]; /* whether a state stands for the ion's inner concentration, unbound */
    bool written;                  /* in a job's own equations */
    bool passive, gap_junction;
    bool regular; /* known to have no removable singularity */
};

/* A model with v and t, and room for `capacity` more symbols. */
emi_model *emi_model_start(emi_pool *pool, size_t capacity, emi_report *report);
/* The new symbol. The strings must live as long as the model. */
int emi_model_add(emi_model *model, const char *name, const char *unit);
void emi_model_add_alias(emi_model *model, const char *name, int symbol);
/* Refuses algebraic loops, and works out each variable's role and value. On a loop, `*culprit` is a symbol in
 * it and `*cause` the text for a fault, which the caller adds; other failures leave `*cause` NULL and are
 * reported. */
bool emi_model_finish(emi_model *model, emi_report *report, int *culprit, const char **cause);

static inline bool emi_model_is_concentration(const emi_model *model, int symbol) {
    return model->ion_count && symbol >= model->first_concentration;
}

/* What each symbol stands for at t = 0, in the form of a walk's definitions. NULL without memory. */
emi_node *emi_model_initial_definitions(const emi_model *model, emi_pool *pool);

#endif
