/* Who is calling, and whether they may. */
#ifndef EMID_HTTP_ACCESS_H
#define EMID_HTTP_ACCESS_H

#include "server/http/request.h"

/* Sets the request's user, or replies and gives false. A public route may be left without a user. */
bool access_admit(request *call);

/* Whether the server has room for so many more bytes, and the caller is within their quota. Replies if not.
 */
bool access_has_room(request *call, double bytes);
bool access_within_quota(request *call);

#endif
