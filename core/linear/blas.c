/* CHOLMOD asks OpenMP for four threads whatever the settings say, and they would spin beside BLAS's. So
 * parallel regions are off while BLAS runs. The three builds of OpenBLAS then differ:
 *
 * - The pthread build has threads of its own, and gets as many as are asked for.
 * - The OpenMP build cuts a product into one part for each thread, and the parts wait for each other: without
 *   parallel regions the first waits for ever. So it gets one thread. It also follows OpenMP's number of
 *   threads, and changes that number with its own, so OpenMP's is set last.
 * - The serial build has one thread, and may be compiled without the locks that two callers would need.
 *
 * OpenBLAS has one number of threads for the whole process, so simulations in one process take turns. */
#include "linear/blas.h"

#include <omp.h>
#include <pthread.h>

int openblas_get_parallel(void);
int openblas_get_num_threads(void);
void openblas_set_num_threads(int threads);

enum { PTHREAD_BUILD = 1 }; /* of openblas_get_parallel */

static pthread_mutex_t turn = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
/* Guarded by `turn`: the pairs that are open, and OpenMP's settings before the outermost. */
static int depth, host_threads, host_levels;

/* Setting the count wakes OpenBLAS's threads even if it does not change, so it is compared first. */
static int exchange_blas_threads(int threads) {
    int previous = openblas_get_num_threads();
    if (previous != threads)
        openblas_set_num_threads(threads);
    return previous;
}

int emi_blas_begin(int threads) {
    pthread_mutex_lock(&turn);
    if (depth++ == 0) {
        host_threads = omp_get_max_threads();
        host_levels = omp_get_max_active_levels();
    }
    int previous = exchange_blas_threads(openblas_get_parallel() == PTHREAD_BUILD ? threads : 1);
    omp_set_num_threads(1);
    omp_set_max_active_levels(0);
    return previous;
}

void emi_blas_end(int previous) {
    exchange_blas_threads(previous);
    if (--depth == 0) {
        omp_set_num_threads(host_threads);
        omp_set_max_active_levels(host_levels);
    }
    pthread_mutex_unlock(&turn);
}
