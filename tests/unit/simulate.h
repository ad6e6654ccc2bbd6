/* Running jobs in tests. A job is written with ' for ", as a printf format. */
#ifndef TESTS_UNIT_SIMULATE_H
#define TESTS_UNIT_SIMULATE_H

#include "sim/simulation.h"
#include "sim/splitting/state.h"
#include "suite.h"

typedef struct {
    emi_job *job;
    emi_sim *sim;
    emi_status status; /* of the first step that failed */
} simulation;

/* Parses and creates, and asserts only that the job parses. */
simulation simulation_create(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The same for a file of schema/examples, with its step from tests/data/fixed-steps.json, and then with the
 * members of the JSON object `changes` replaced. */
simulation simulation_of_example(const char *name, const char *changes);

/* Prepares if need be, and advances to time t or to a failure. */
emi_status simulation_try(simulation *s, double t);
/* The same, asserting success; gives the sample. */
const double *simulation_at(simulation *s, double t);
/* Runs both to the end, and gives the largest difference in v at any node and any sample. */
double simulations_differ(simulation *a, simulation *b);
/* The Robin-to-Dirichlet map of a planned simulation with a fixed step. */
emi_robin_map *simulation_map(const simulation *s);
void simulation_destroy(simulation *s);

#endif
