#include "server/schedule/policy.h"

#include "server/util/value.h"

#include <math.h>
#include <stdlib.h>

static const double HALF_LIFE = 3600;

typedef struct {
    json_t *job;
    int urgency;
    bool overdue;
    double key; /* when it was passed if overdue; otherwise its owner's usage by the time its turn comes */
} entry;

int policy_urgency(const json_t *job) {
    int priority = (int)integer_of(job, "priority");
    return priority > POLICY_USER_PRIORITY ? priority : 0;
}

double policy_faded(double core_seconds, double age) {
    return core_seconds * exp2(-fmax(age, 0) / HALF_LIFE);
}

double policy_use_of_run(double cores, double seconds) {
    return cores * HALF_LIFE / M_LN2 * (1 - policy_faded(1, seconds));
}

static int compare_entries(const void *first, const void *second) {
    const entry *a = first, *b = second;
    if (a->urgency != b->urgency)
        return b->urgency - a->urgency;
    if (a->overdue != b->overdue)
        return a->overdue ? -1 : 1;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    int64_t age = integer_of(a->job, "seq") - integer_of(b->job, "seq");
    return (age > 0) - (age < 0);
}

json_t *policy_order(const json_t *jobs, const json_t *usage, double overdue) {
    size_t count = json_array_size(jobs);
    entry *entries = calloc(count + 1, sizeof *entries);
    if (!entries)
        return NULL;
    double used = 0;
    for (size_t i = 0; i < count; i++) {
        json_t *job = json_array_get(jobs, i);
        const char *owner = text_of(job, "owner");
        if (i == 0 || !text_is(entries[i - 1].job, "owner", owner))
            used = number_of(usage, owner);
        bool late = has_member(job, "passed_at") && number_of(job, "passed_at") <= overdue;
        entries[i] = (entry){job, policy_urgency(job), late, late ? number_of(job, "passed_at") : used};
        used += number_of(job, "cores") * fmax(number_of(job, "estimate"), POLICY_TURN_SECONDS);
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    json_t *ordered = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(ordered, entries[i].job);
    free(entries);
    return ordered;
}
