/* A request as a route's handler sees it. Every connection has a thread of its own, so a handler may block.
 * It gives exactly one reply; a helper that fails has replied already, and the handler just returns. */
#ifndef EMID_HTTP_REQUEST_H
#define EMID_HTTP_REQUEST_H

#include "server/folder/check_messages.h"
#include "server/http/service.h"
#include "server/store/view.h"
#include "server/util/digest.h"

#include <microhttpd.h>

typedef struct request request;

enum { LONGEST_FILE_NAME = 900 };

typedef enum {
    BODY_NONE,
    BODY_JSON,
    BODY_SUBMISSION, /* JSON, or a form with it and files */
    BODY_FILE,       /* one file, alone or in a form */
} body_kind;

typedef struct {
    const char *method;
    const char *pattern; /* a * stands for one segment */
    void (*handle)(request *call);
    body_kind body;
    bool public; /* it needs no token */
} route;

typedef struct {
    buffer document;
    buffer bindings;               /* the form's "files" part */
    offered_file_list attachments; /* synced to disk */
    path folder;                   /* scratch space that goes with the request; see request_scratch */
} request_body;

struct request {
    service *app;
    struct MHD_Connection *connection;
    const char *method, *path;
    bool old_http; /* 1.0 */
    const route *route;
    const char *segments[2]; /* what the pattern's stars matched */
    const char *user;
    digest token; /* its hash; empty without one */
    bool admin, accounts;
    request_body body;
    arena memory; /* lasts until the reply has been sent */

    unsigned status; /* 0 until there is a reply */
    struct MHD_Response *response;
};

static inline db *request_db(const request *call) {
    return call->app->data.db;
}

static inline viewer request_viewer(const request *call) {
    return (viewer){.user = call->user, .admin = call->admin};
}

/* NULL if absent. Text is printable UTF-8, and lasts as long as the request. */
const char *request_header(request *call, const char *name);
const char *request_query(request *call, const char *name);
const char *request_clean_text(request *call, const char *text);

/* These leave `value` alone if the parameter is absent, and reply 400 and give false if it is wrong. */
bool request_query_number(request *call, const char *name, double *value);
bool request_query_integer(request *call, const char *name, int64_t least, int64_t most, int64_t *value);
bool request_query_flag(request *call, const char *name, bool *value);
bool request_query_csv(request *call, bool *csv);

/* The body as a new JSON object with no keys but `keys`, which end with NULL; or NULL after a reply. */
json_t *request_object(request *call, const char *const *keys);
/* The path of `name` in the request's scratch folder, which is made on first use. */
path request_scratch(request *call, const char *name);

#endif
