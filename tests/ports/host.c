/* A program with OpenBLAS, OpenMP, signal and rand() settings of its own, which runs a job in several threads
 * at once. It prints the build of OpenBLAS and then the last sample of each run, and fails if a setting
 * changes. Usage: host JOB RUNS */
#include "emi.h"

#include <omp.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int openblas_get_parallel(void);
int openblas_get_num_threads(void);
void openblas_set_num_threads(int threads);

enum { MOST_RUNS = 4, BLAS_THREADS = 3, OPENMP_THREADS = 5, OPENMP_LEVELS = 2, SEED = 7 };

static void require(bool condition, const char *complaint) {
    if (condition)
        return;
    fprintf(stderr, "%s\n", complaint);
    _Exit(1);
}

static void *run(void *text) {
    omp_set_num_threads(OPENMP_THREADS);
    emi_report *report = emi_report_create();
    emi_files *files = emi_files_create(".");
    emi_job *job = NULL;
    emi_sim *sim = NULL;
    require(emi_job_parse(text, strlen(text), report, &job) == EMI_OK, "the job is refused");
    require(emi_sim_create(job, files, report, &sim) == EMI_OK, "the simulation is refused");
    emi_sim_limit_threads(sim, 2);
    emi_status status = emi_sim_prepare(sim, report);
    while (status == EMI_OK && !emi_sim_finished(sim))
        status = emi_sim_advance(sim, report);
    require(status == EMI_OK, "the simulation failed");
    require(omp_get_max_threads() == OPENMP_THREADS, "OpenMP's threads changed");
    printf("%.17g\n", emi_sim_sample(sim)[0]);
    emi_sim_destroy(sim);
    emi_job_destroy(job);
    emi_files_destroy(files);
    emi_report_destroy(report);
    return NULL;
}

int main(int argc, char **argv) {
    long runs = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    require(runs >= 1 && runs <= MOST_RUNS, "usage: host JOB RUNS");
    openblas_set_num_threads(BLAS_THREADS);
    omp_set_max_active_levels(OPENMP_LEVELS);
    int blas_threads = openblas_get_num_threads();
    struct sigaction action = {.sa_handler = _Exit, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &action, NULL);
    srandom(SEED);
    puts((const char *[]){"serial", "pthread", "openmp"}[openblas_get_parallel()]);
    pthread_t others[MOST_RUNS];
    for (long i = 1; i < runs; i++)
        require(pthread_create(&others[i], NULL, run, argv[1]) == 0, "cannot start a thread");
    run(argv[1]);
    for (long i = 1; i < runs; i++)
        pthread_join(others[i], NULL);
    require(openblas_get_num_threads() == blas_threads, "OpenBLAS's threads changed");
    require(omp_get_max_active_levels() == OPENMP_LEVELS, "OpenMP's levels changed");
    sigaction(SIGTERM, NULL, &action);
    require((action.sa_flags & (SA_RESTART | SA_RESETHAND)) == SA_RESTART, "the handler of SIGTERM changed");
    long drawn = random();
    srandom(SEED);
    require(drawn == random(), "the sequence of random numbers changed");
    return 0;
}
