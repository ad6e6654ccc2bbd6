#include "support/process.h"

#include "support/pool.h"

#include <malloc.h>
#include <omp.h>
#include <stdlib.h>
#include <unistd.h>

void openblas_set_num_threads(int threads);
__attribute__((weak)) int blas_thread_shutdown_(void);

enum { HEAP_BYTES = 32 << 20 };

/* Ordering and factorising a small matrix takes less time than the page faults of its work arrays. So those
 * come from the heap, which starts in huge pages. */
static void start_heap(void) {
#ifdef M_TOP_PAD
    char *start = sbrk(0);
    mallopt(M_MMAP_THRESHOLD, HEAP_BYTES / 2);
    mallopt(M_TRIM_THRESHOLD, 2 * HEAP_BYTES);
    mallopt(M_TOP_PAD, HEAP_BYTES);
    void *volatile first = malloc(HEAP_BYTES / 4);
    free(first);
    emi_ask_for_huge_pages(start, (size_t)((char *)sbrk(0) - start));
#endif
}

void emi_process_tune(void) {
    /* OpenBLAS's threads start with the library, and spin for a tenth of a second. They return when needed.
     */
    int threads = omp_get_max_threads(); /* which a build of OpenBLAS on OpenMP would change */
    openblas_set_num_threads(1);
    omp_set_num_threads(threads);
    if (blas_thread_shutdown_)
        blas_thread_shutdown_();
    start_heap();
}
