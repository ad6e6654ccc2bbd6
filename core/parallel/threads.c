#include "parallel/threads.h"

#include "support/machine.h"

#include <math.h>
#include <omp.h>
#include <stdbool.h>
#include <sys/resource.h>

static const double SPELL = 0.04, LEAST_REST = 0.1, MOST_REST = 2; /* seconds */
static const double CROWDED = 0.75; /* the share of the team's cores below which it shrinks */

static void start_spell(emi_threads *team, double now) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    team->since = now;
    team->cpu = (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
    team->preemptions = usage.ru_nivcsw;
}

void emi_threads_enter(emi_threads *team, int threads) {
    team->caller_size = omp_get_max_threads();
    omp_set_num_threads(team->size ? team->size : threads);
}

void emi_threads_leave(const emi_threads *team) {
    omp_set_num_threads(team->caller_size);
}

void emi_threads_adapt(emi_threads *team, int threads) {
    if (threads == 1)
        return;
    double now = emi_machine_clock();
    emi_threads last = *team;
    if (last.size && now - last.since < (last.size == threads ? SPELL : last.rest))
        return;
    start_spell(team, now);
    double cores = (team->cpu - last.cpu) / (now - last.since);
    bool preempted = (double)(team->preemptions - last.preemptions) > 1 + (now - last.since) / SPELL;
    team->size = threads;
    if (last.size == threads && preempted && cores < CROWDED * threads) {
        team->size = (int)fmax(1, floor(cores));
        team->rest = fmin(MOST_REST, fmax(LEAST_REST, 2 * last.rest));
    } else if (last.size == threads) {
        team->rest = 0;
    }
    omp_set_num_threads(team->size);
}
