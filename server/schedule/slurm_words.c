#include "server/schedule/slurm_words.h"

#include "server/folder/folder.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

/* ---- Refusals of sbatch ---- */

/* The exchange with the controller broke. */
static const char *const LOST[] = {
    "Unable to contact", "timed out",       "Connection",     "Communication",    "Zero Bytes",
    "Message send",      "Message receive", "message length", "message received", "Header lengths",
    "socket error",      "file descriptor", "shutting down",  "authentication",   NULL};

/* The cluster is under maintenance, or overloaded. */
static const char *const NOT_NOW[] = {"Required partition not available",
                                      "Partition in DOWN state",
                                      "Required node not available",
                                      "Requested nodes are busy",
                                      "maintenance reservation",
                                      "submissions disabled",
                                      "presently disabled",
                                      "standby mode",
                                      "configuration source",
                                      "Incompatible versions",
                                      "connect to database",
                                      "I/O error writing",
                                      "MaxJobCount",
                                      "Rate limit exceeded",
                                      "usage threshold",
                                      "temporarily",
                                      "try again",
                                      NULL};

/* Every refusal by an accounting limit ends with the same sentence, and an earlier line names the limit. Only
 * a count of submitted jobs passes: the other limits are compared with the one job's request. */
static const char POLICY[] = "violates accounting/QOS policy";
static const char *const SUBMISSION_COUNTS[] = {"MaxSubmitJob", "GrpSubmitJob", NULL};

static bool mentions_any(const char *text, const char *const *phrases) {
    while (*phrases && !strcasestr(text, *phrases))
        phrases++;
    return *phrases != NULL;
}

slurm_refusal slurm_refusal_of(const char *output) {
    /* What comes before Slurm's own error may be a site's advice, in any words. */
    const char *error = strstr(output, "submission failed:");
    error = error ? error : output;
    if (strstr(error, POLICY))
        return mentions_any(output, SUBMISSION_COUNTS) ? REFUSAL_PASSING : REFUSAL_LASTING;
    if (!*error || mentions_any(error, LOST))
        return REFUSAL_UNCERTAIN;
    return mentions_any(error, NOT_NOW) ? REFUSAL_PASSING : REFUSAL_LASTING;
}

/* ---- Pending and ended jobs ---- */

/* Limits on one job, unlike those on a user, an account or a group, do not lift when other jobs end. */
static const char *const LASTING_CODES[] = {"PartitionTimeLimit",
                                            "PartitionNodeLimit",
                                            "PartitionConfig",
                                            "BadConstraints",
                                            "InvalidAccount",
                                            "InvalidQOS",
                                            "AccountNotAllowed",
                                            "QOSNotAllowed",
                                            "MaxMemPerLimit",
                                            "DependencyNeverSatisfied",
                                            "ReservationDeleted",
                                            "ReservationInvalid",
                                            "QOSMin*",
                                            "*Max*PerJob*",
                                            "*Max*PerNode*",
                                            NULL};

/* Where the controller has a sentence for the reason, squeue prints that in place of the code. */
static const char *const LASTING_SENTENCES[] = {"not permitted to use this partition",
                                                "can't use this partition", NULL};

bool slurm_never_starts(const char *reason) {
    path code = path_printf("%.*s", (int)strcspn(reason, ", "), reason); /* names of nodes may follow */
    for (const char *const *pattern = LASTING_CODES; *pattern; pattern++)
        if (fnmatch(*pattern, code.text, 0) == 0)
            return true;
    return mentions_any(reason, LASTING_SENTENCES);
}

static const struct {
    const char *state;
    run_ending ending;
} ENDINGS[] = {
    {"COMPLETED", RUN_EXITED},   {"FAILED", RUN_CRASHED},        {"NODE_FAIL", RUN_CRASHED},
    {"BOOT_FAIL", RUN_CRASHED},  {"PREEMPTED", RUN_INTERRUPTED}, {"TIMEOUT", RUN_TIMED_OUT},
    {"DEADLINE", RUN_TIMED_OUT}, {"CANCELLED", RUN_CANCELLED},   {"OUT_OF_MEMORY", RUN_OUT_OF_MEMORY},
};

/* Up to 22.05 squeue prints waitpid's status, and from 23.02 STATUS:SIGNAL. */
static bool means_disk_full(const char *exit_code) {
    char *rest = NULL;
    long number = strtol(exit_code, &rest, 10);
    return number == (*rest == ':' ? WORKER_EXIT_DISK_FULL : W_EXITCODE(WORKER_EXIT_DISK_FULL, 0));
}

run_ending slurm_ending_of(const char *state, const char *exit_code) {
    run_ending ending = RUN_ALIVE;
    for (size_t i = 0; i < sizeof ENDINGS / sizeof *ENDINGS; i++)
        if (strcmp(state, ENDINGS[i].state) == 0)
            ending = ENDINGS[i].ending;
    return ending == RUN_CRASHED && means_disk_full(exit_code) ? RUN_DISK_FULL : ending;
}
