/* Keeps OpenBLAS's threads and OpenMP's from running at once. Outside a factorisation BLAS has one thread. */
#ifndef EMI_LINEAR_BLAS_H
#define EMI_LINEAR_BLAS_H

#include <omp.h>

void openblas_set_num_threads(int threads);
int openblas_get_num_threads(void);

/* Setting the count wakes OpenBLAS's threads even if it does not change, so it is compared first. */
static inline void emi_blas_use(int threads) {
    if (openblas_get_num_threads() != threads)
        openblas_set_num_threads(threads);
}

/* Gives the cores to BLAS. CHOLMOD asks OpenMP for four threads whatever the settings say, so parallel
 * regions are turned off. Returns what emi_blas_end needs. */
static inline int emi_blas_begin(int threads) {
    int levels = omp_get_max_active_levels();
    omp_set_max_active_levels(0);
    emi_blas_use(threads);
    return levels;
}

static inline void emi_blas_end(int levels) {
    emi_blas_use(1);
    omp_set_max_active_levels(levels);
}

#endif
