#include "client/cli/remote.h"

#include "client/cli/progress.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define DEFAULT_SERVER "http://127.0.0.1:8080"

enum { MOST_ANSWER_BYTES = 64 << 20, CONNECT_SECONDS = 10 };
/* In seconds. The default is four of a stream's heartbeats. */
enum { DEFAULT_TIMEOUT = 20, LONGEST_TIMEOUT = 86400 };
/* A daemon that answers other requests gets this many time-outs to begin an answer, since it may be checking
 * a large mesh. */
enum { TIMEOUTS_WHILE_ALIVE = 60 };
/* In seconds: how long one request waits in all for a daemon that asks for it with Retry-After. */
enum { MOST_WAITING = 120 };

static const char *setting(const char *flag, const char *variable) {
    const char *value = flag ? flag : getenv(variable);
    return value && *value ? value : NULL;
}

int remote_open(remote *r, cli_syntax syntax, int argc, char **argv) {
    *r = (remote){0};
    const char *timeout = NULL;
    const cli_option options[] = {
        {"server", "URL", "the daemon (default: $EMI_SERVER, or " DEFAULT_SERVER ")", &r->server},
        {"token", "TOKEN", "your token; $EMI_TOKEN keeps it out of the process list", &r->token},
        {"cacert", "FILE", "the certificate to trust for https (default: $EMI_CACERT)", &r->cacert},
        {"timeout", "SECONDS", "give up on a daemon that is silent this long (default: $EMI_TIMEOUT, or 20)",
         &timeout},
        {0}};
    syntax.more_options = options;
    int count = cli_parse(&syntax, argc, argv);
    const char *server = setting(r->server, "EMI_SERVER");
    server = server ? server : DEFAULT_SERVER;
    int length = (int)strlen(server);
    while (length > 0 && server[length - 1] == '/')
        length--;
    r->server =
        cli_need(emi_pool_printf(&r->pool, "%s%.*s", strstr(server, "://") ? "" : "http://", length, server));
    r->token = setting(r->token, "EMI_TOKEN");
    r->cacert = setting(r->cacert, "EMI_CACERT");
    timeout = setting(timeout, "EMI_TIMEOUT");
    r->timeout = timeout ? cli_integer("timeout", timeout, 1, LONGEST_TIMEOUT) : DEFAULT_TIMEOUT;
    curl_global_init(CURL_GLOBAL_DEFAULT);
    r->curl = cli_need(curl_easy_init());
    return count;
}

int remote_close(remote *r, int code) {
    curl_easy_cleanup(r->curl);
    curl_global_cleanup();
    json_decref(r->json);
    emi_pool_release(&r->pool);
    return code;
}

const char *remote_escape(remote *r, const char *text) {
    char *escaped = cli_need(curl_easy_escape(r->curl, text, 0));
    const char *kept = cli_need(emi_pool_string(&r->pool, escaped));
    curl_free(escaped);
    return kept;
}

const char *remote_path(remote *r, bool sweep, const char *id, const char *rest) {
    return cli_need(emi_pool_printf(&r->pool, "/v1/%s/%s%s", sweep ? "sweeps" : "jobs",
                                    *id ? remote_escape(r, id) : "-", rest));
}

const char *remote_query(remote *r, const char *path, const char *name, const char *value) {
    if (!value)
        return path;
    return cli_need(emi_pool_printf(&r->pool, "%s%c%s=%s", path, strchr(path, '?') ? '&' : '?', name,
                                    remote_escape(r, value)));
}

typedef struct {
    remote *r;
    const request *q;
    curl_off_t moved;          /* bytes, both ways */
    double moved_at, alive_at; /* when the last of them did, and when the daemon last showed that it runs */
} exchange;

static void aim(CURL *curl, const remote *r, const char *path) {
    char *url = NULL;
    cli_need(asprintf(&url, "%s%s", r->server, path) < 0 ? NULL : url);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    free(url);
#if CURL_AT_LEAST_VERSION(7, 85, 0)
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#else
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS, (long)(CURLPROTO_HTTP | CURLPROTO_HTTPS));
#endif
    curl_easy_setopt(curl, CURLOPT_PATH_AS_IS, 1L);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "emi/" EMI_VERSION);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    if (strstr(r->server, "://127.") || strstr(r->server, "://localhost") || strstr(r->server, "://[::1]"))
        curl_easy_setopt(curl, CURLOPT_NOPROXY, "*");
    if (r->cacert)
        curl_easy_setopt(curl, CURLOPT_CAINFO, r->cacert);
}

static bool daemon_is_alive(const remote *r, double seconds) {
    CURL *curl = cli_need(curl_easy_init());
    aim(curl, r, "/v1/health");
    curl_easy_setopt(curl, CURLOPT_NOBODY, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)(1000 * seconds));
    bool alive = curl_easy_perform(curl) == CURLE_OK;
    curl_easy_cleanup(curl);
    return alive;
}

/* Ends a request that has been silent for too long. Halfway there, one whose answer has not begun asks
 * whether the daemon is only busy with it. */
static int watch_silence(void *context, curl_off_t to_receive, curl_off_t received, curl_off_t to_send,
                         curl_off_t sent) {
    (void)to_receive, (void)to_send;
    exchange *e = context;
    double now = progress_clock(), timeout = (double)e->r->timeout;
    if (received + sent != e->moved) {
        e->moved = received + sent;
        e->moved_at = e->alive_at = now;
    }
    if (received > 0)
        return now > e->moved_at + timeout;
    if (now < e->alive_at + timeout / 2)
        return 0;
    bool alive = now < e->moved_at + TIMEOUTS_WHILE_ALIVE * timeout && daemon_is_alive(e->r, timeout / 2);
    e->alive_at = progress_clock();
    return !alive;
}

static size_t receive(char *bytes, size_t one, size_t size, void *context) {
    (void)one;
    const exchange *e = context;
    remote *r = e->r;
    curl_easy_getinfo(r->curl, CURLINFO_RESPONSE_CODE, &r->status);
    if (e->q->sink && r->status == 200)
        return e->q->sink(e->q->context, bytes, size) ? size : 0;
    if (r->size + size > MOST_ANSWER_BYTES)
        return 0;
    r->text = cli_need(emi_pool_grow(&r->pool, r->text, &r->capacity, r->size + size, 1));
    memcpy(r->text + r->size, bytes, size);
    r->size += size;
    return size;
}

static struct curl_slist *add_header(struct curl_slist *headers, const char *start, const char *value) {
    char *line = NULL;
    cli_need(asprintf(&line, "%s%s", start, value) < 0 ? NULL : line);
    line[strcspn(line, "\r\n")] = '\0';
    headers = cli_need(curl_slist_append(headers, line));
    free(line);
    return headers;
}

/* Sets the body, and gives the headers, which the caller frees. */
static struct curl_slist *describe(const remote *r, const request *q) {
    struct curl_slist *headers = NULL;
    if (r->token)
        headers = add_header(headers, "Authorization: Bearer ", r->token);
    if (q->key)
        headers = add_header(headers, "Idempotency-Key: ", q->key);
    if (q->form) {
        curl_easy_setopt(r->curl, CURLOPT_MIMEPOST, q->form);
    } else if (q->file) {
        headers = add_header(headers, "Content-Type: ", "application/octet-stream");
        curl_easy_setopt(r->curl, CURLOPT_UPLOAD, 1L);
        curl_easy_setopt(r->curl, CURLOPT_READDATA, q->file);
        curl_easy_setopt(r->curl, CURLOPT_INFILESIZE_LARGE, q->file_size);
    } else if (q->json) {
        headers = add_header(headers, "Content-Type: ", "application/json");
        curl_easy_setopt(r->curl, CURLOPT_POSTFIELDS, q->json);
    }
    curl_easy_setopt(r->curl, CURLOPT_CUSTOMREQUEST, q->method);
    return headers;
}

/* Leaves the seconds of any Retry-After in `pause`, and otherwise 0. */
static CURLcode perform(remote *r, const request *q, char error[CURL_ERROR_SIZE], curl_off_t *pause) {
    CURL *curl = r->curl;
    exchange e = {r, q, .moved_at = progress_clock(), .alive_at = progress_clock()};
    aim(curl, r, q->path);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, error);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &e);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, watch_silence);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &e);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
    struct curl_slist *headers = describe(r, q);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    CURLcode code = curl_easy_perform(curl);
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &r->status);
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, pause);
    curl_easy_reset(curl);
    curl_slist_free_all(headers);
    return code;
}

static int explain_transport(const remote *r, CURLcode code, const char *error) {
    const char *cause = *error ? error : curl_easy_strerror(code);
    switch (code) {
    case CURLE_COULDNT_CONNECT:
    case CURLE_OPERATION_TIMEDOUT:
        cli_error(
            "no daemon answers at %s: start one with \"emid --data DIR\", or name yours with --server or "
            "EMI_SERVER; \"emi run\" and \"emi validate --local\" need none",
            r->server);
        return CLI_BAD_INPUT;
    case CURLE_ABORTED_BY_CALLBACK:
        cli_error("the request to %s timed out: the daemon was silent for %ld s; --timeout waits longer",
                  r->server, r->timeout);
        return CLI_FAILED;
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_URL_MALFORMAT:
    case CURLE_UNSUPPORTED_PROTOCOL:
        cli_error("cannot use the address %s (%s): check --server or EMI_SERVER", r->server, cause);
        return CLI_BAD_INPUT;
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CACERT_BADFILE:
        cli_error("cannot verify %s (%s): give its certificate with --cacert or EMI_CACERT", r->server,
                  cause);
        return CLI_BAD_INPUT;
    default:
        cli_error("the request to %s broke off: %s%s", r->server, cause,
                  code == CURLE_GOT_NOTHING && strstr(r->server, "http://") ? "; does the daemon want https?"
                                                                            : "");
        return CLI_FAILED;
    }
}

static int not_a_daemon(const remote *r) {
    cli_error("%s does not answer as emid does (HTTP %ld): check --server or EMI_SERVER", r->server,
              r->status);
    return r->status >= 500 ? CLI_FAILED : CLI_BAD_INPUT;
}

static int explain_refusal(const remote *r, const request *q) {
    const json_t *errors = json_object_get(r->json, "errors");
    const char *detail = text_of(r->json, "detail");
    if (!*detail)
        return not_a_daemon(r);
    for (size_t i = 0; i < json_array_size(errors); i++) {
        const json_t *fault = json_array_get(errors, i);
        cli_print_fault(q->label ? q->label : "emi", text_of(fault, "pointer"), text_of(fault, "message"),
                        false);
    }
    if (r->status == 401)
        cli_error("%s %s: set EMI_TOKEN to the one that \"emid user add\" gave you", r->server,
                  r->token ? "does not know your token" : "wants a token");
    else if (json_array_size(errors) == 0)
        cli_error("%s", detail);
    return r->status >= 500 || r->status == 429 ? CLI_FAILED : CLI_BAD_INPUT;
}

/* Such a request was not carried out, so it can be sent again. A full queue may last for days, and is left to
 * the user. */
static bool is_told_to_wait(const remote *r) {
    return (r->status == 429 || r->status == 503) &&
           strcmp(text_of(r->json, "type"), "urn:emid:problem:queue-full") != 0;
}

static CURLcode perform_patiently(remote *r, const request *q, char error[CURL_ERROR_SIZE]) {
    for (curl_off_t waited = 0, pause = 0;; waited += pause) {
        r->size = 0;
        CURLcode code = perform(r, q, error, &pause);
        json_decref(r->json);
        r->json = r->size ? json_loadb(r->text, r->size, 0, NULL) : NULL;
        if (code != CURLE_OK || !is_told_to_wait(r) || pause <= 0 || pause > MOST_WAITING - waited ||
            (q->file && fseek(q->file, 0, SEEK_SET) != 0))
            return code;
        if (r->status == 503 && waited == 0)
            cli_error("%s; trying again for up to %d s",
                      *text_of(r->json, "detail") ? text_of(r->json, "detail") : "the server is busy",
                      MOST_WAITING);
        sleep((unsigned)pause);
    }
}

int remote_call(remote *r, const request *q) {
    char error[CURL_ERROR_SIZE] = "";
    CURLcode code = perform_patiently(r, q, error);
    if (code == CURLE_WRITE_ERROR && q->sink && r->status == 200)
        return CLI_FAILED; /* whoever gave the sink reports the cause */
    if (q->may_retry && (code != CURLE_OK || r->status >= 502 || r->status == 429))
        return REMOTE_RETRY;
    if (code != CURLE_OK)
        return explain_transport(r, code, error);
    return r->status / 100 == 2 || r->status == q->tolerated ? CLI_SUCCESS : explain_refusal(r, q);
}

int remote_call_json(remote *r, const request *q) {
    int code = remote_call(r, q);
    return code == CLI_SUCCESS && !json_is_object(r->json) ? not_a_daemon(r) : code;
}

static bool write_to_stream(void *stream, const char *bytes, size_t size) {
    return fwrite(bytes, 1, size, stream) == size;
}

int remote_copy(remote *r, const char *path, FILE *out) {
    return remote_call(r, &(request){.path = path, .sink = write_to_stream, .context = out});
}

void remote_print_answer(const remote *r) {
    fwrite(r->text, 1, r->size, stdout);
    if (r->size && r->text[r->size - 1] != '\n')
        putchar('\n');
}
