/* The daemon's settings. Times are in seconds and sizes in bytes; a limit of 0 means none. */
#ifndef EMID_UTIL_CONFIG_H
#define EMID_UTIL_CONFIG_H

#include "server/util/disk.h"

typedef struct {
    path data, shared, bind, tls_certificate, tls_key, log_level;
    double port, connections, timeout, request_rate;
    double cores, memory, job_threads, patience;
    double job_time, job_memory, job_output, job_attempts, checkpoint_every;
    double user_jobs, user_disk, body_size, upload_size, sweep_size;
    double checks, check_time, check_memory;
    double keep_jobs, keep_uploads, disk_reserve;
    path executor, mpi_program, mpirun;
    double slurm, slurm_jobs, slurm_cores, slurm_memory, slurm_time, slurm_poll;
    path slurm_partition, slurm_account, slurm_options, slurm_program, slurm_mpi;
} config;

/* Reads the file of --config, then the other flags, and fills in the defaults. Arguments that are not
 * settings are moved to the front of the list; the result is their number, or -1 after a message. */
int config_load(config *settings, int count, char **arguments);
void config_print_help(FILE *out);

#endif
