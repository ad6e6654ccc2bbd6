#include "parallel/threads.h"

#include "support/machine.h"

#include <math.h>
#include <omp.h>
#include <stdbool.h>
#include <sys/resource.h>

/* Seconds of each measurement: several of the kernel's time slices, so that one preemption does not decide.
 */
static const double INTERVAL = 0.04;
/* Seconds. At the longest, retrying all threads for one interval wastes 2% of the time. */
static const double LEAST_BACKOFF = 0.1, MOST_BACKOFF = 2;
/* CPU time over threads times wall time. Two threads that share one core get 0.5, and free ones nearly 1. */
static const double LEAST_UTILISATION = 0.75;

static void start_interval(emi_threads *threads, double now) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    threads->since = now;
    threads->cpu = (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                   1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
    threads->preemptions = usage.ru_nivcsw;
}

void emi_threads_enter(emi_threads *threads, int most) {
    threads->caller_count = omp_get_max_threads();
    omp_set_num_threads(threads->count ? threads->count : most);
}

void emi_threads_leave(const emi_threads *threads) {
    omp_set_num_threads(threads->caller_count);
}

void emi_threads_adapt(emi_threads *threads, int most) {
    if (most == 1)
        return;
    double now = emi_machine_clock();
    emi_threads last = *threads;
    if (last.count && now - last.since < (last.count == most ? INTERVAL : last.backoff))
        return;
    start_interval(threads, now);
    double cores = (threads->cpu - last.cpu) / (now - last.since);
    bool preempted = (double)(threads->preemptions - last.preemptions) > 1 + (now - last.since) / INTERVAL;
    threads->count = most;
    if (last.count == most && preempted && cores < LEAST_UTILISATION * most) {
        threads->count = (int)fmax(1, floor(cores));
        threads->backoff = fmin(MOST_BACKOFF, fmax(LEAST_BACKOFF, 2 * last.backoff));
    } else if (last.count == most) {
        threads->backoff = 0;
    }
    omp_set_num_threads(threads->count);
}
