/* Membrane models: built in, written in the job, or read from CellML. A model never changes once made, and
 * lives as long as its pool. It sees time in ms and v in mV. Functions that make one give NULL on failure,
 * with the cause at the report's current place. */
#ifndef EMI_MEMBRANE_MODEL_H
#define EMI_MEMBRANE_MODEL_H

#include "emi.h"
#include "membrane/ion_set.h"
#include "support/pool.h"

typedef struct emi_model emi_model;

typedef enum {
    EMI_PARAMETER, /* a constant that a job may set or scale */
    EMI_STATE,     /* follows a differential equation; v is not listed among these */
    EMI_COMPUTED,  /* a current, or any other function of v and the states */
} emi_variable_role;

/* As a set of roles for emi_model_find. */
enum { EMI_ANY_ROLE = 1U << EMI_PARAMETER | 1U << EMI_STATE | 1U << EMI_COMPUTED };

typedef struct {
    const char *name, *unit;
    emi_variable_role role;
    double value;  /* a parameter's default, or a state's initial value; NaN if it has none */
    bool required; /* a parameter that the job must give */
} emi_variable;

typedef struct {
    const char *file;
    const char *voltage, *stimulus; /* "component.variable"; NULL to go by the file's annotations */
} emi_cellml_source;

/* An unknown name is answered with the nearest known one. */
const emi_model *emi_model_builtin(emi_pool *pool, const char *name, emi_report *report);
/* Equations written in a job, a line each. A fault in line i is placed at `pointer`/i. With `ions`, which may
 * be NULL, they may use those ions' terms, and must be bound (binding.h) before they can run. */
emi_model *emi_model_from_equations(emi_pool *pool, const char *const *lines, size_t count,
                                    const emi_ion_set *ions, const char *pointer, emi_report *report);
const emi_model *emi_model_read_cellml(emi_pool *pool, const emi_files *files,
                                       const emi_cellml_source *source, emi_report *report);
/* Calls `visit` for each other file that the CellML file `name` imports, directly or not. */
emi_status emi_model_visit_imports(const emi_files *files, const char *name,
                                   void (*visit)(void *context, const char *name, const char *path),
                                   void *context, emi_report *report);

/* `passive` is linear in v, so the solver puts it in the matrix and never steps it. Its parameters are
 * "resistance" and "reversal". */
bool emi_model_is_passive(const emi_model *model);
/* Whether it is `passive` or `gated-junction`, and so makes no membrane of a facet between two cells. */
bool emi_model_is_coupling(const emi_model *model);

/* Of the ions that it is bound to. */
size_t emi_model_ion_count(const emi_model *model);
/* Whether it has a state of its own for that ion's concentration inside, as for buffered calcium. */
bool emi_model_keeps_own(const emi_model *model, size_t ion);
int emi_model_variable_count(const emi_model *model);
const emi_variable *emi_model_variable(const emi_model *model, int index);
/* The index of the variable that `name` means, among those whose role is in the bit set `roles`
 * (1 << role). Otherwise -1, and a fault with the nearest name unless `report` is NULL. */
int emi_model_find(const emi_model *model, const char *name, unsigned roles, emi_report *report);

#endif
