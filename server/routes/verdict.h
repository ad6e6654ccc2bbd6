/* Having a submission checked by a check-only worker. */
#ifndef EMID_ROUTES_VERDICT_H
#define EMID_ROUTES_VERDICT_H

#include "server/http/request.h"

/* Checks the request's document against its files and the caller's uploads. Gives a new CHECK_VERDICT that
 * has no faults, or NULL after a reply. What the worker wrote stays in the request's scratch folder. */
json_t *verdict_obtain(request *call, bool sweep);
/* What the API says of a member that passed, as a new reference. */
json_t *verdict_validation(const json_t *job);

#endif
