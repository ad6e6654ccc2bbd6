/* A simulation is the owner of its parts, and only the files of this folder see it. Each part takes its
 * inputs explicitly, and may be read alone:
 *
 *     setup/         the job in space, which never changes
 *     variation/     tables and seeded draws, by cell or by pair
 *     forcing/       stimuli and loads
 *     volume/        the volume operator and its solver
 *     stepping/      the interface of steppers, and what they share
 *     splitting/     the paper's scheme, at a fixed step
 *     implicit/      backward differences, with steps that follow the error
 *     prepace/       isolated patches, paced for the initial state
 *     ions/          concentrations, as a part of those steps
 *     output/        the observers
 *     manufactured/  problems with an exact solution */
#ifndef EMI_SIM_SIMULATION_H
#define EMI_SIM_SIMULATION_H

#include "parallel/threads.h"
#include "sim/manufactured/manufactured.h"
#include "sim/output/observers.h"
#include "sim/prepace/prepace.h"

typedef enum { EMI_CREATED, EMI_PLANNED, EMI_PREPARED, EMI_SPENT } emi_stage;

struct emi_sim {
    emi_pool pool;
    emi_stage stage;
    int thread_limit;
    double memory_limit;
    emi_threads threads;
    bool (*tick)(void *context, double time);
    void *tick_context;

    emi_discretisation d;
    emi_prepace prepace;
    emi_electrolyte *electrolyte; /* NULL without ions */
    emi_passive passive;
    emi_stimuli stimuli;
    emi_loads loads;
    emi_start start;
    emi_manufactured *manufactured; /* NULL for an ordinary job */
    emi_stepper *stepper;           /* NULL until planning */
    emi_observers observers;

    emi_plan plan;
    char solver_reason[EMI_REASON_SIZE];
    emi_stats stats;
};

#endif
