/* The order in which queued jobs start. Nothing here touches a clock, the database or a process. */
#ifndef EMID_SCHEDULE_POLICY_H
#define EMID_SCHEDULE_POLICY_H

#include "server/store/queue.h"

/* Every start counts as at least this many seconds of use, so that a user who has just been served goes to
 * the back of the queue. */
enum { POLICY_TURN_SECONDS = 60 };

/* A priority up to POLICY_USER_PRIORITY orders one user's jobs. A higher one, which only an admin can set,
 * makes a job urgent. */
enum { POLICY_USER_PRIORITY = 100, POLICY_TOP_PRIORITY = 200 };

/* The priority of an urgent job; 0 for any other. */
int policy_urgency(int priority);

/* Past use of the machine counts half as much after an hour. */
double policy_decayed(double core_seconds, double age);
/* What a run that has lasted until now counts for, its earlier part having decayed. */
double policy_use_of_run(double cores, double seconds);

/* An owner may have several of these, which add up. */
typedef struct {
    const char *owner;
    double core_seconds;
} owner_usage;

/* Sorts the jobs into the order in which they should start. False without memory.
 *
 * They must come as queue_list gives them. First go the urgent jobs; then those that were passed over before
 * the time `overdue`, longest waiting first; then, again and again, the next job of the owner who has used
 * least. */
bool policy_order(queued_job_list jobs, const owner_usage *usage, size_t usage_count, double overdue);

#endif
