/* The HTTP server. */
#ifndef EMID_HTTP_LISTENER_H
#define EMID_HTTP_LISTENER_H

#include "server/http/request.h"

typedef struct listener listener;

/* Takes the address of the settings, without serving yet. NULL after a message on standard error. */
listener *listener_open(service *app);
/* `routes` end with one that has no method. False after a message. */
bool listener_start(listener *server, const route *routes);
const char *listener_url(const listener *server);
/* Cuts the connections that take too long over sending a request. Call it about once a second. */
void listener_cut_slow(listener *server);
/* Waits for the handlers, which must be told to hurry by the service's `stopping`. Accepts NULL. */
void listener_close(listener *server);

#endif
