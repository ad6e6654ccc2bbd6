/* What Slurm's messages mean for a job. The phrases are those of its sources, slurm_errno.c and
 * job_state_reason.c. */
#ifndef EMID_SCHEDULE_SLURM_WORDS_H
#define EMID_SCHEDULE_SLURM_WORDS_H

#include "server/schedule/executor.h"

typedef enum {
    REFUSAL_LASTING,   /* the same request would be refused again */
    REFUSAL_PASSING,   /* it may be accepted later */
    REFUSAL_UNCERTAIN, /* the answer was lost, so it may even have been accepted */
} slurm_refusal;

/* For all that a failed sbatch printed. */
slurm_refusal slurm_refusal_of(const char *output);
/* Whether a job that is pending for this reason cannot start unless it or the cluster's limits are changed.
 */
bool slurm_never_starts(const char *reason);
/* For a state and an exit code of squeue. */
run_ending slurm_ending_of(const char *state, const char *exit_code);

#endif
