/* The empirical numbers from which a job's time and memory are expected, apart from the linear solvers' own,
 * which are at the top of linear/cost.c. Times are for one core. `make bench-auto` sets the result against
 * measured runs. */
#ifndef EMI_BASE_COSTS_H
#define EMI_BASE_COSTS_H

/* The program and its libraries, with BLAS's buffers. */
static const double EMI_PROCESS_BYTES = 60e6;
/* The set-up of one element. */
static const double EMI_ELEMENT_SECONDS = 2e-6;
/* Nanoseconds for each variable of a model: in a vectorised Rush-Larsen step, and in a call of CVODE. */
static const double EMI_RUSH_LARSEN_WORK = 0.5, EMI_CVODE_WORK = 100;

/* A fixed step. Cells that are all but isopotential need the least number of solves; others need more for
 * each diffusion length across the domain, up to the most. A wave adds some for each length that it travels.
 */
static const double EMI_LEAST_SOLVES = 10, EMI_SOLVES_FOR_A_LENGTH = 15, EMI_MOST_SOLVES = 35,
                    EMI_WAVE_SOLVES_FOR_A_LENGTH = 5;
/* A step's passes over one node, beside its model. */
static const double EMI_SPLIT_NODE_SECONDS = 1e-8;
/* On travelling waves: the time spent on one entry of one direction of the reduced basis, between two solves.
 */
static const double EMI_BASIS_ENTRY_SECONDS = 7e-9;

/* Error control, at the default tolerance. A pulse and the spike that it starts take some steps, and a wave
 * adds more for each diffusion length that it travels. A short run is limited by its steps for each
 * millisecond. */
static const double EMI_STEPS_FOR_A_PULSE = 150, EMI_STEPS_FOR_A_LENGTH = 4, EMI_MOST_STEPS_PER_MS = 28,
                    EMI_LEAST_STEPS = 50;
static const double EMI_SOLVES_FOR_A_STEP = 2.5, EMI_STEPS_FOR_A_FACTOR = 150;
/* A model's step with its Jacobian, over a Rush-Larsen step. */
static const double EMI_NEWTON_OVER_RUSH_LARSEN = 3;
/* A step's passes over one node, beside its model. */
static const double EMI_IMPLICIT_NODE_SECONDS = 3e-8;

#endif
