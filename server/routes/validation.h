/* Having a submission checked by a check-only worker. */
#ifndef EMID_ROUTES_VALIDATION_H
#define EMID_ROUTES_VALIDATION_H

#include "server/folder/check_messages.h"
#include "server/http/request.h"

/* Checks the request's document against its files and the caller's uploads. Gives a validation with no faults
 * and at least one member, or NULL after a reply. It lasts as long as the request, and what the worker wrote
 * stays in the request's scratch folder. `start`, unless it is NULL, names a file or a job to start from. */
const validation *validate_submission(request *call, bool sweep, const char *start);
/* What the API says of a job that passed, as a new reference. */
json_t *describe_checked_job(const checked_job *job);

#endif
