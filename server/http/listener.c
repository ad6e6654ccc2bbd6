/* libmicrohttpd with a thread for each connection: a reader that is slow, or a submission that waits for its
 * check, blocks only itself. The library times out connections that are idle; those that keep sending, but
 * too slowly ever to finish, have a deadline of ours. */
#include "server/http/listener.h"

#include "server/http/access.h"
#include "server/http/body.h"
#include "server/http/reply.h"
#include "server/store/users.h"
#include "server/util/clock.h"
#include "server/util/log.h"

#include <errno.h>
#include <math.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

enum { CONNECTION_MEMORY = 96 << 10, THREAD_STACK = 1 << 20 };
static const double SLOWEST_BYTES_PER_SECOND = 1000;
/* Some clients read no reply until they have sent their whole body, so up to this much of a refused body is
 * read and dropped. */
static const double MOST_DRAINED = 32e6;

typedef struct peer {
    LIST_ENTRY(peer) links;
    int socket;
    _Atomic double deadline;
} peer;

struct listener {
    service *app;
    const route *routes;
    int socket;
    path url;
    buffer certificate, key;
    struct MHD_Daemon *daemon;
    pthread_mutex_t mutex;
    LIST_HEAD(, peer) peers;
};

typedef struct {
    request call;
    body_reader reader;
    double started, drained;
    bool answered;
} exchange;

/* ---- Routing ---- */

static bool matches(request *call, const char *pattern) {
    const char *rest = call->path;
    for (size_t star = 0; *pattern; pattern++) {
        size_t length = *pattern == '*' ? strcspn(rest, "/") : *pattern == *rest;
        if (length == 0)
            return false;
        if (*pattern == '*' &&
            !(call->segments[star++] = emi_pool_printf(&call->memory.pool, "%.*s", (int)length, rest)))
            return false;
        rest += length;
    }
    return *rest == '\0' || strcmp(rest, "/") == 0;
}

static void dispatch(const listener *server, request *call) {
    const char *method = strcmp(call->method, "HEAD") == 0 ? "GET" : call->method;
    buffer allowed = {0};
    for (const route *entry = server->routes; entry->method && !call->route; entry++) {
        if (!matches(call, entry->pattern))
            continue;
        if (strcmp(entry->method, method) == 0)
            call->route = entry;
        buffer_printf(&allowed, "%s%s", allowed.size ? ", " : "", entry->method);
    }
    if (access_admit(call) && !call->route) {
        if (allowed.size)
            reply_problem(call, PROBLEM_METHOD, "%s takes %s, not %s", call->path, allowed.bytes,
                          call->method);
        else
            reply_problem(call, PROBLEM_NOT_FOUND, "there is no route %s; /v1/openapi.json lists them",
                          call->path);
        reply_header(call, "Allow", allowed.bytes);
    }
    buffer_free(&allowed);
}

/* ---- Requests ---- */

static void set_deadline(struct MHD_Connection *connection, double deadline) {
    peer *client = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (client)
        client->deadline = deadline;
}

static void count_answer(const exchange *talk) {
    const request *call = &talk->call;
    double seconds = clock_steady() - talk->started;
    size_t bucket = 0;
    while (bucket < LATENCY_BUCKETS - 1 && seconds > LATENCY_BOUNDS[bucket])
        bucket++;
    call->app->answers[call->status / 100]++;
    call->app->latencies[bucket]++;
    call->app->latency_microseconds += (long)(seconds * 1e6);
    bool routine = strcmp(call->method, "GET") == 0 && call->status < 400;
    log_event(routine || call->status == 429 ? LOG_DEBUG : LOG_INFO, "request", "{ss ss si ss* sf}", "method",
              call->method, "path", call->path, "status", (int)call->status, "user", call->user, "seconds",
              round(seconds * 1e6) / 1e6);
}

/* If a query failed, the client gets an error in place of whatever the handler replied. */
static enum MHD_Result answer(exchange *talk) {
    request *call = &talk->call;
    db_failure failure = db_take_failure();
    if (failure == DB_FULL && call->status != MHD_HTTP_NO_CONTENT)
        reply_problem(call, PROBLEM_DISK_FULL, "the database has no room; nothing was changed");
    else if (failure == DB_FAILED || !call->status)
        reply_problem(call, PROBLEM_INTERNAL, "the request could not be carried out; see the daemon's log");
    body_release(&talk->reader);
    set_deadline(call->connection, INFINITY);
    count_answer(talk);
    talk->answered = true;
    return call->response ? MHD_queue_response(call->connection, call->status, call->response) : MHD_NO;
}

static enum MHD_Result begin_exchange(listener *server, struct MHD_Connection *connection, const char *url,
                                      const char *method, void **state) {
    exchange *talk = *state = calloc(1, sizeof *talk);
    if (!talk)
        return MHD_NO;
    request *call = &talk->call;
    talk->started = clock_steady();
    talk->reader = (body_reader){.call = call, .descriptor = -1};
    call->app = server->app;
    call->connection = connection;
    call->method = request_clean_text(call, method);
    call->path = request_clean_text(call, url);
    if (call->memory.pool.failed)
        return MHD_NO;
    db_take_failure();
    dispatch(server, call);
    body_begin(&talk->reader, call);
    set_deadline(connection, talk->started + server->app->data.settings->timeout);
    if (call->status && (request_header(call, "Expect") || body_announced_size(call) > MOST_DRAINED))
        return answer(talk);
    return MHD_YES;
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *bytes, size_t *size,
                                  void **state) {
    listener *server = context;
    exchange *talk = *state;
    if (!talk)
        return begin_exchange(server, connection, url, method, state);
    request *call = &talk->call;
    call->old_http = strcmp(version, MHD_HTTP_VERSION_1_0) == 0;
    if (talk->answered)
        return MHD_NO;
    if (*size > 0) {
        talk->drained += call->status ? (double)*size : 0;
        body_feed(&talk->reader, bytes, *size);
        *size = 0;
        set_deadline(connection, talk->started + server->app->data.settings->timeout +
                                     talk->reader.received / SLOWEST_BYTES_PER_SECOND);
        return talk->drained > MOST_DRAINED ? MHD_NO : MHD_YES;
    }
    set_deadline(connection, INFINITY);
    body_finish(&talk->reader);
    if (!call->status)
        call->route->handle(call);
    return answer(talk);
}

static void on_request_end(void *context, struct MHD_Connection *connection, void **state,
                           enum MHD_RequestTerminationCode why) {
    (void)why;
    const listener *server = context;
    exchange *talk = *state;
    set_deadline(connection, clock_steady() + server->app->data.settings->timeout);
    if (!talk)
        return;
    body_release(&talk->reader);
    if (talk->call.response)
        MHD_destroy_response(talk->call.response);
    arena_release(&talk->call.memory);
    free(talk);
    *state = NULL;
}

/* ---- Connections ---- */

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode event) {
    listener *server = context;
    peer *client = *state;
    pthread_mutex_lock(&server->mutex);
    if (event == MHD_CONNECTION_NOTIFY_STARTED && (client = *state = calloc(1, sizeof *client))) {
        client->socket = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        client->deadline = clock_steady() + server->app->data.settings->timeout;
        LIST_INSERT_HEAD(&server->peers, client, links);
        server->app->connections++;
    } else if (client) {
        LIST_REMOVE(client, links);
        free(client);
        *state = NULL;
        server->app->connections--;
    }
    pthread_mutex_unlock(&server->mutex);
}

void listener_cut_slow(listener *server) {
    double now = clock_steady();
    pthread_mutex_lock(&server->mutex);
    for (peer *client = LIST_FIRST(&server->peers); client; client = LIST_NEXT(client, links))
        if (now > client->deadline)
            shutdown(client->socket, SHUT_RDWR);
    pthread_mutex_unlock(&server->mutex);
}

/* ---- Starting and stopping ---- */

static bool is_loopback(const struct sockaddr *address) {
    if (address->sa_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127;
    return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

static const char *bind_address(listener *server, const struct addrinfo *address) {
    bool open_to_all = !users_exist(server->app->data.db);
    if (open_to_all && !is_loopback(address->ai_addr))
        return "a daemon without users serves loopback only; add one with emid user add";
    struct sockaddr_storage bound;
    socklen_t length = sizeof bound;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    server->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (server->socket < 0 ||
        setsockopt(server->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(server->socket, address->ai_addr, address->ai_addrlen) != 0 ||
        listen(server->socket, SOMAXCONN) != 0 ||
        getsockname(server->socket, (struct sockaddr *)&bound, &length) != 0 ||
        getnameinfo((struct sockaddr *)&bound, length, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return disk_reason(errno);
    bool six = address->ai_family == AF_INET6;
    server->url = path_printf("%s://%s%s%s:%s", server->key.size ? "https" : "http", six ? "[" : "", host,
                              six ? "]" : "", port);
    return NULL;
}

static bool open_socket(listener *server) {
    const config *settings = server->app->data.settings;
    struct addrinfo wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE}, *found = NULL;
    int error =
        getaddrinfo(settings->bind.text, path_printf("%d", (int)settings->port).text, &wanted, &found);
    const char *cause = error ? gai_strerror(error) : bind_address(server, found);
    if (found)
        freeaddrinfo(found);
    if (cause)
        fprintf(stderr, "emid: cannot listen on %s, port %d: %s\n", settings->bind.text, (int)settings->port,
                cause);
    return !cause;
}

static bool read_pem(const path *name, buffer *text) {
    if (!*name->text || (disk_read(name->text, SIZE_MAX, text) && text->size))
        return true;
    fprintf(stderr, "emid: cannot read %s: %s\n", name->text,
            text->bytes ? "it is empty" : disk_reason(errno));
    return false;
}

listener *listener_open(service *app) {
    listener *server = calloc(1, sizeof *server);
    if (!server)
        return NULL;
    server->app = app;
    server->socket = -1;
    pthread_mutex_init(&server->mutex, NULL);
    const config *settings = app->data.settings;
    if (read_pem(&settings->tls_certificate, &server->certificate) &&
        read_pem(&settings->tls_key, &server->key) && open_socket(server))
        return server;
    listener_close(server);
    return NULL;
}

bool listener_start(listener *server, const route *routes) {
    const config *settings = server->app->data.settings;
    struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate.bytes},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key.bytes},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    bool secure = server->key.size > 0;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, server->socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)settings->connections, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)ceil(fmin(settings->timeout, 1e6)), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY, NULL},
        {MHD_OPTION_THREAD_STACK_SIZE, THREAD_STACK, NULL},
        {MHD_OPTION_NOTIFY_COMPLETED, (intptr_t)on_request_end, server},
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)on_connection, server},
        {secure ? MHD_OPTION_ARRAY : MHD_OPTION_END, 0, tls},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC;
    server->routes = routes;
    server->daemon = MHD_start_daemon(flags | (secure ? MHD_USE_TLS : 0), 0, NULL, NULL, on_request, server,
                                      MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    server->socket = -1; /* libmicrohttpd closes it from here on */
    if (!server->daemon)
        fprintf(stderr, "emid: cannot serve%s\n",
                secure ? ": the TLS certificate and key must be a pair, in PEM" : "");
    return server->daemon != NULL;
}

const char *listener_url(const listener *server) {
    return server->url.text;
}

void listener_close(listener *server) {
    if (!server)
        return;
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    if (server->socket >= 0)
        close(server->socket);
    buffer_free(&server->certificate);
    buffer_free(&server->key);
    free(server);
}
