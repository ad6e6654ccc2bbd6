/* The volume's half of a split step: the affine map v = T w + (the response to the loads), for one D.
 *
 * T is the Robin-to-Dirichlet map of the volume operator. It is applied through a reduced basis, which solves
 * only for what is new in w, or else by one solve each time. */
#ifndef EMI_SIM_SPLITTING_ROBIN_MAP_H
#define EMI_SIM_SPLITTING_ROBIN_MAP_H

#include "reduced_basis/reduced_basis.h"
#include "sim/forcing/loads.h"
#include "sim/stepping/stepper.h"
#include "sim/volume/operator.h"

/* The solution on the interface for one term of the loads at level 1. */
typedef struct emi_load_response {
    uint64_t hash; /* of the term's pattern, by which another simulation finds it too */
    double *values;
    struct emi_load_response *next;
} emi_load_response;

typedef struct {
    emi_pool pool;
    uint64_t key;
    emi_volume *volume;
    bool solution_is_whole; /* the volume holds the last step's solution, on every element */
    /* Once prepared, and only with a reduced basis: */
    emi_reduced_basis *basis;
    double safety_factor; /* by which an iterative solve is finer than the reduced basis asks */
    emi_load_response *responses;
    double *offset; /* the sum of the responses at their levels */
} emi_robin_map;

/* Whether a reduced basis can serve. */
bool emi_robin_map_reuses(const emi_problem *problem, const emi_loads *loads);
/* The length that w and v must have: that of the interface, padded with zeros. */
size_t emi_robin_map_length(const emi_volume_inputs *in);
/* The memory that a prepared map takes beside its matrix and its solver. */
double emi_robin_map_bytes(const emi_volume_inputs *in, const emi_loads *loads);

/* A map is given to destroy even on failure. */
emi_status emi_robin_map_create(const emi_volume_inputs *in, uint64_t key, const double *conductances,
                                emi_budget budget, emi_report *report, emi_robin_map **made);
void emi_robin_map_destroy(emi_robin_map *map);
/* Factorises, unless that is done. `lengths` is emi_diffusion_lengths for the step. */
emi_status emi_robin_map_prepare(emi_robin_map *map, const emi_loads *loads, const emi_stripes *stripes,
                                 double lengths, const double *v, emi_report *report);
/* Hands the map to another simulation with the same key. */
void emi_robin_map_transfer(emi_robin_map *map, const emi_volume_inputs *in);
/* Lets the reduced basis hold the directions of a whole run, if that takes at most `spare_bytes` more. */
void emi_robin_map_widen(emi_robin_map *map, double spare_bytes);

/* Takes in new levels of the loads' terms, solving for any term that has no response yet. */
emi_status emi_robin_map_set_loads(emi_robin_map *map, const emi_loads *loads, emi_report *report);
/* From w to v at time t. It may add a correction of the cells' charges to w. */
emi_status emi_robin_map_apply(emi_robin_map *map, emi_loads *loads, double t, double *w, emi_report *report,
                               double *v);
/* What residual damping took out of v at a node in the last step, whose Robin data was w. */
double emi_robin_map_damped(const emi_robin_map *map, const double *w, size_t node);
/* Makes the volume's solution whole, for the w and the time of the last step. */
emi_status emi_robin_map_solve_volume(emi_robin_map *map, emi_loads *loads, double t, const double *w,
                                      emi_report *report);

/* Fills in what a checkpoint's header says of the map. */
void emi_robin_map_describe(const emi_robin_map *map, bool with_basis, emi_solver_record *record);
/* Lists the reduced basis that `record` describes. One that belongs to another setting of the clamps, or
 * that needs more than `spare_bytes` of further memory, is not read. */
void emi_robin_map_archive(emi_robin_map *map, const emi_solver_record *record, double spare_bytes,
                           emi_archive *archive);

#endif
