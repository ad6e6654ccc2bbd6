/* Who goes next. No clock, database or process is touched here. */
#ifndef EMID_SCHEDULE_POLICY_H
#define EMID_SCHEDULE_POLICY_H

#include <jansson.h>

/* What starting anything counts for, in seconds, so that the user who has just been served goes to the back.
 */
enum { POLICY_TURN_SECONDS = 60 };

/* Past use of the machine counts half as much after an hour. */
double policy_faded(double core_seconds, double age);

/* Gives the jobs in the order in which they should start, as a new array of the same objects.
 *
 * `jobs` have "seq", "owner", "cores", "estimate" and "passed_at", and come grouped by owner, each owner's in
 * the order that the owner wants. `usage` maps owners to core-seconds. First go the jobs that were passed
 * over before `overdue`, longest waiting first; then, again and again, the next job of the owner who has had
 * least. */
json_t *policy_order(const json_t *jobs, const json_t *usage, double overdue);

#endif
