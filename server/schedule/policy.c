#include "server/schedule/policy.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double HALF_LIFE = 3600;

typedef struct {
    queued_job job;
    int urgency;
    bool overdue;
    double key; /* when it was passed if overdue; otherwise its owner's usage by the time its turn comes */
} entry;

int policy_urgency(int priority) {
    return priority > POLICY_USER_PRIORITY ? priority : 0;
}

double policy_decayed(double core_seconds, double age) {
    return core_seconds * exp2(-fmax(age, 0) / HALF_LIFE);
}

/* The integral of cores * 2^(-age / HALF_LIFE) over the ages from 0 to `seconds`. */
double policy_use_of_run(double cores, double seconds) {
    return cores * HALF_LIFE / M_LN2 * (1 - policy_decayed(1, seconds));
}

static int compare_entries(const void *first, const void *second) {
    const entry *a = first, *b = second;
    if (a->urgency != b->urgency)
        return b->urgency - a->urgency;
    if (a->overdue != b->overdue)
        return a->overdue ? -1 : 1;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    int64_t age = a->job.seq - b->job.seq;
    return (age > 0) - (age < 0);
}

static double usage_of(const char *owner, const owner_usage *usage, size_t count) {
    double used = 0;
    for (size_t i = 0; i < count; i++)
        if (strcmp(usage[i].owner, owner) == 0)
            used += usage[i].core_seconds;
    return used;
}

bool policy_order(queued_job_list jobs, const owner_usage *usage, size_t usage_count, double overdue) {
    entry *entries = calloc(jobs.count + 1, sizeof *entries);
    if (!entries)
        return false;
    double used = 0;
    for (size_t i = 0; i < jobs.count; i++) {
        const queued_job *job = &jobs.items[i];
        if (i == 0 || strcmp(jobs.items[i - 1].owner, job->owner) != 0)
            used = usage_of(job->owner, usage, usage_count);
        bool late = !isnan(job->passed_at) && job->passed_at <= overdue;
        entries[i] = (entry){*job, policy_urgency(job->priority), late, late ? job->passed_at : used};
        used += job->cores * fmax(job->estimate, POLICY_TURN_SECONDS);
    }
    qsort(entries, jobs.count, sizeof *entries, compare_entries);
    for (size_t i = 0; i < jobs.count; i++)
        jobs.items[i] = entries[i].job;
    free(entries);
    return true;
}
