/* Who goes next. No clock, database or process is touched here. */
#ifndef EMID_SCHEDULE_POLICY_H
#define EMID_SCHEDULE_POLICY_H

#include <jansson.h>

/* What starting anything counts for, in seconds, so that the user who has just been served goes to the back.
 */
enum { POLICY_TURN_SECONDS = 60 };

/* Up to the first, a priority orders one user's jobs. Above it, which only an admin can set, a job is urgent.
 */
enum { POLICY_USER_PRIORITY = 100, POLICY_TOP_PRIORITY = 200 };

/* The priority of an urgent job; 0 for any other. */
int policy_urgency(const json_t *job);

/* Past use of the machine counts half as much after an hour. */
double policy_faded(double core_seconds, double age);
/* What a run that has lasted until now counts for, its earlier part having faded. */
double policy_use_of_run(double cores, double seconds);

/* Gives the jobs in the order in which they should start, as a new array of the same objects.
 *
 * `jobs` have "seq", "owner", "priority", "cores", "estimate" and "passed_at", and come grouped by owner,
 * each owner's in the order that the owner wants. `usage` maps owners to core-seconds. First go the urgent
 * jobs; then those that were passed over before `overdue`, longest waiting first; then, again and again, the
 * next job of the owner who has had least. */
json_t *policy_order(const json_t *jobs, const json_t *usage, double overdue);

#endif
