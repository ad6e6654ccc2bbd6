/* The numbers from which a job's time and memory are expected. Sizes follow from the data structures. Rates
 * and counts are empirical, and times are for one core; `make bench-auto` sets the result against measured
 * runs. */
#ifndef EMI_BASE_COSTS_H
#define EMI_BASE_COSTS_H

/* ---- The steppers ---- */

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
/* One beat of pre-pacing, for a block of patches and each variable of their model. */
static const double EMI_PACED_BEAT_SECONDS = 6e-5;

/* Ions: the iterations of their solves in a step, and the time of one for each unknown of a pack of linear
 * elements. That grows with about the fourth power of the degree. */
static const double EMI_ION_ITERATIONS = 3, EMI_ION_UNKNOWN_SECONDS = 5e-8;

/* ---- The linear solvers (linear/cost.c) ---- */

/* One core. */
static const double EMI_FLOPS_PER_SECOND = 4e10; /* in the dense kernels of a supernodal factorisation */
static const double EMI_SETUP_ENTRIES_PER_SECOND = 2e7; /* of a factor: ordering, analysis and repacking */
static const double EMI_STREAM_BYTES_PER_SECOND = 3e10; /* read in order, with prefetching */
static const double EMI_SPARSE_BYTES_PER_SECOND = 1e10; /* in a sparse product, which gathers its vector */

/* Direct solvers. */
static const double EMI_SPARSE_ENTRY_BYTES = 16;    /* a double and a 64-bit column */
static const double EMI_FACTOR_ENTRY_BYTES = 10;    /* a double, and its share of the row indices */
static const double EMI_DIRECT_UNKNOWN_BYTES = 24;  /* the work vector, the order and two maps of positions */
static const double EMI_TRIANGULAR_SOLVES = 2;      /* forward and backward: each reads the whole factor */
static const double EMI_LU_OVER_CHOLESKY = 3;       /* two triangles, neither of them repacked */
static const double EMI_LU_FRONTAL_ENTRY_BYTES = 6; /* frontal matrices, for each entry of one triangle */
static const double EMI_LU_MATRIX_COPIES = 3;       /* the whole matrix, and UMFPACK's working copies */

/* The two-level solver. */
static const double EMI_ELEMENT_INDEX_BYTES = 60;  /* neighbours, kind, colour order and coarse unknowns */
static const double EMI_CG_VECTORS = 6;            /* x, r, p, q, z and y */
static const double EMI_COARSE_ENTRY_BYTES = 4.2;  /* a float, and its share of the row indices */
static const double EMI_COARSE_UNKNOWN_BYTES = 12; /* each thread's restricted residual, padded to tiles */
static const double EMI_READS_PER_ITERATION = 2.5; /* of the fine level, by Gauss-Seidel and half a product */
static const double EMI_SECONDS_PER_TILE = 8e-9;   /* an element's arithmetic, for each tile of one block */
/* Iterations do not grow with the mesh, but do with the degree: 15 for linear elements, and 35 for cubic
 * tetrahedra, whose unknowns fill five vectors. */
static const double EMI_BASE_ITERATIONS = 10, EMI_ITERATIONS_PER_VECTOR = 5;

/* The tracker. A step takes some coarse solves, and work on the fine level that is worth some iterations,
 * where a direct solver takes some solves. */
static const double EMI_TRACKED_COARSE_SOLVES = 3.5, EMI_TRACKED_ITERATIONS = 4,
                    EMI_DIRECT_SOLVES_IN_A_STEP = 2.5;
static const double EMI_TRACKED_VECTORS = 3; /* the solution, and the last two */
static const double EMI_TRACKED_COARSE_VECTORS = 8,
                    EMI_TRACKED_BLOCK_COPIES = 0.7;  /* in floats, and the diagonal */
static const double EMI_TRANSFER_UNKNOWN_BYTES = 64; /* an interface unknown's places, and its vectors */

/* The Krylov solvers with a Riesz map, whose iterations do not depend on the mesh. */
static const double EMI_RIESZ_ITERATIONS = 40;
static const double EMI_RIESZ_EXTRA_VECTORS = 5; /* b, x, the constraints and their integrals */
/* Multigrid: loading PETSc and MPI, and then in proportion to the bytes of the matrix. */
static const double EMI_PETSC_BYTES = 1e8, EMI_PETSC_SECONDS = 0.5;
static const double EMI_HIERARCHY_OVER_MATRIX = 4; /* PETSc's copy, the coarser levels and their transfers */
static const double EMI_HIERARCHY_BYTES_PER_SECOND = 1e8, EMI_V_CYCLE_BYTES_PER_SECOND = 1e9;

/* The choice. */
static const double EMI_SEPARATOR_FIT =
    0.7; /* scales the count of emi_cost_direct_from_coarse to real factors */
static const double EMI_EXTRAPOLATION_MARGIN = 2; /* the factor by which that estimate can be off */
static const double EMI_NEGLIGIBLE_SECONDS =
    0.1; /* below this in all, the direct solver wins for being exact */

#endif
