/* Requests to the daemon. A call that fails says why on standard error, and returns the exit code. */
#ifndef CLI_REMOTE_H
#define CLI_REMOTE_H

#include "client/cli/cli.h"
#include "support/json_members.h"
#include "support/pool.h"

#include <curl/curl.h>
#include <jansson.h>
#include <stdio.h>

typedef struct {
    emi_pool pool;
    const char *server, *token, *cacert;
    long timeout; /* in seconds: how long the daemon may be silent */
    CURL *curl;
    /* The last answer, unless it went to a sink. `json` is NULL if it is not JSON. */
    long status;
    char *text;
    size_t size, capacity;
    json_t *json;
    size_t warnings_shown; /* of the job that the command is about */
} remote;

typedef struct {
    const char *method; /* NULL for GET */
    const char *path;   /* with its query */
    const char *key;    /* Idempotency-Key */
    /* At most one body. */
    const char *json;
    curl_mime *form;
    FILE *file;
    curl_off_t file_size;
    /* Takes the body of a successful answer as it comes. Returning false ends the request as failed. */
    bool (*sink)(void *context, const char *bytes, size_t size);
    void *context;
    const char *label; /* of the document that faults point into */
    long tolerated;    /* an HTTP status to treat as success */
    bool may_retry;    /* gives REMOTE_RETRY, silently, for a transient fault */
} request;

enum { REMOTE_RETRY = -1 };

/* cli_parse with the options that name the daemon. Close the remote afterwards. */
int remote_open(remote *r, cli_syntax syntax, int argc, char **argv);
/* Returns `code`. */
int remote_close(remote *r, int code);

int remote_call(remote *r, const request *q);
/* A call whose answer must be a JSON object. */
int remote_call_json(remote *r, const request *q);
/* Copies the answer of a GET to a stream, in constant memory. */
int remote_copy(remote *r, const char *path, FILE *out);
/* Prints the last answer as it came, with an end of line. */
void remote_print_answer(const remote *r);

/* These give text that lasts until the remote is closed. */
const char *remote_escape(remote *r, const char *text);
/* /v1/jobs/ID or /v1/sweeps/ID, and then `rest`. */
const char *remote_path(remote *r, bool sweep, const char *id, const char *rest);
/* `path` with one more query parameter, unless `value` is NULL. */
const char *remote_query(remote *r, const char *path, const char *name, const char *value);

#endif
