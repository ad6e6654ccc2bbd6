/* The size of the OpenMP team, for the calls of one simulation.
 *
 * Work is cut into a fixed number of parts, and any team can run them with the same result. A team that has
 * more threads than there are free cores spends its time spinning for the ones that are not running, and can
 * be ten times slower than one thread. So the team watches how many cores it really gets, and shrinks to that
 * for a while. Every parallel region uses the whole team or none of it, because libgomp ends and restarts
 * threads whenever the size changes. */
#ifndef EMI_PARALLEL_THREADS_H
#define EMI_PARALLEL_THREADS_H

typedef struct {
    int size;          /* now; 0 before the first call */
    int caller_size;   /* to restore */
    double since, cpu; /* the clock and the process's CPU time at the start of this spell */
    long preemptions;
    double rest; /* seconds to stay small before trying all threads again */
} emi_threads;

/* Bracket each call that has parallel regions. */
void emi_threads_enter(emi_threads *team, int threads);
void emi_threads_leave(const emi_threads *team);
/* Call often in between. */
void emi_threads_adapt(emi_threads *team, int threads);

#endif
