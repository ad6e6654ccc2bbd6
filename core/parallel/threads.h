/* The number of OpenMP threads, for the calls of one simulation.
 *
 * Work is cut into a fixed number of parts, so any number of threads gives the same result. With more threads
 * than free cores, those that run spin at barriers for those that do not, which can be ten times slower than
 * one thread. So the cores that the process really gets are measured over short intervals, and when they are
 * too few, the threads are reduced to that number, with exponential backoff. Every parallel region uses all
 * current threads or one, because libgomp ends and restarts threads whenever their number changes. */
#ifndef EMI_PARALLEL_THREADS_H
#define EMI_PARALLEL_THREADS_H

typedef struct {
    int count;        /* now; 0 before the first call */
    int caller_count; /* to restore */
    /* At the start of the current interval: the clock, the process's CPU time and its involuntary switches.
     */
    double since, cpu;
    long preemptions;
    double backoff; /* seconds with fewer threads before all are tried again */
} emi_threads;

/* Bracket each call that has parallel regions. `most` is the number of threads that the job may use. */
void emi_threads_enter(emi_threads *threads, int most);
void emi_threads_leave(const emi_threads *threads);
/* Call often in between. */
void emi_threads_adapt(emi_threads *threads, int most);

#endif
