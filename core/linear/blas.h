/* Every call that may reach BLAS or LAPACK, also through CHOLMOD, UMFPACK or PETSc, goes between
 * emi_blas_begin and emi_blas_end. Outside such a pair, OpenBLAS and OpenMP have the host's settings. */
#ifndef EMI_LINEAR_BLAS_H
#define EMI_LINEAR_BLAS_H

/* Gives BLAS up to `threads` threads, and turns OpenMP's parallel regions off. Waits while another thread is
 * within a pair. Pairs may nest, but not span a parallel region. Returns what emi_blas_end needs. */
int emi_blas_begin(int threads);
void emi_blas_end(int previous);

#endif
