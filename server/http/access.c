#include "server/http/access.h"

#include "server/http/reply.h"
#include "server/store/users.h"
#include "server/util/clock.h"
#include "server/util/digest.h"

#include <arpa/inet.h>
#include <math.h>
#include <string.h>
#include <strings.h>

/* A user may spend this many seconds' worth of requests at once. */
static const double BURST_SECONDS = 5;

/* Names such as 127.0.0.1.example.org, which anybody can point here, do not count. */
static bool names_loopback(const char *host) {
    bool bracketed = *host == '[';
    path name = path_printf("%.*s", (int)strcspn(host + bracketed, bracketed ? "]" : ":"), host + bracketed);
    struct in_addr four;
    struct in6_addr six;
    if (bracketed)
        return inet_pton(AF_INET6, name.text, &six) == 1 && IN6_IS_ADDR_LOOPBACK(&six);
    return strcasecmp(name.text, "localhost") == 0 ||
           (inet_pton(AF_INET, name.text, &four) == 1 && ntohl(four.s_addr) >> 24 == 127);
}

/* A daemon without users asks for no token. These checks are then its only defence against web pages in the
 * user's browser, and against the clients of a proxy. */
static bool is_local_program(request *call) {
    const char *host = request_header(call, "Host"), *origin = request_header(call, "Origin");
    if (host && !names_loopback(host))
        return reply_problem(
            call, PROBLEM_FORBIDDEN,
            "a daemon without users answers only to localhost, not to \"%s\"; see emid user add", host);
    const char *origin_host = origin ? strstr(origin, "://") : NULL;
    if (origin && !(host && origin_host && strcasecmp(origin_host + 3, host) == 0))
        return reply_problem(call, PROBLEM_FORBIDDEN, "a page from \"%s\" may not use this daemon", origin);
    if (request_header(call, "X-Forwarded-For") || request_header(call, "Forwarded"))
        return reply_problem(call, PROBLEM_FORBIDDEN,
                             "a daemon without users does not serve through a proxy; see emid user add");
    return true;
}

static bool identify(request *call) {
    static const char scheme[] = "Bearer ";
    const char *header = request_header(call, "Authorization");
    if (!header || strncasecmp(header, scheme, sizeof scheme - 1) != 0)
        return reply_problem(call, PROBLEM_UNAUTHORIZED, "send your token as Authorization: Bearer TOKEN");
    const char *token = header + sizeof scheme - 1;
    token += strspn(token, " ");
    call->token = digest_of(token, strcspn(token, " ?"));
    const user_row *user = users_find_by_token(request_db(call), &call->memory, call->token.hex);
    call->user = user ? request_clean_text(call, user->name) : NULL;
    call->admin = user && user->admin;
    return call->user ||
           reply_problem(call, PROBLEM_UNAUTHORIZED, "the token is unknown or has been revoked");
}

static bool within_rate(request *call) {
    service *app = call->app;
    double rate = app->data.settings->request_rate;
    if (rate == 0)
        return true;
    pthread_mutex_lock(&app->rate_mutex);
    double now = clock_steady();
    double full_at = fmax(now, json_real_value(json_object_get(app->rates, call->user))) + 1 / rate;
    bool allowed = full_at <= now + BURST_SECONDS;
    if (allowed)
        json_object_set_new(app->rates, call->user, json_real(full_at));
    pthread_mutex_unlock(&app->rate_mutex);
    return allowed || reply_problem(call, PROBLEM_RATE, "the limit is %g requests a second", rate);
}

bool access_admit(request *call) {
    call->accounts = users_are_required(request_db(call));
    if (!call->accounts && !is_local_program(call))
        return false;
    if (!call->route || call->route->public)
        return true;
    if (!call->accounts) {
        call->user = LOCAL_USER;
        call->admin = true;
    }
    return (call->user || identify(call)) && within_rate(call);
}

bool access_has_room(request *call, double bytes) {
    const config *settings = call->app->data.settings;
    return disk_free(settings->shared.text) - bytes >= settings->disk_reserve ||
           reply_problem(call, PROBLEM_DISK_FULL,
                         "there is no room on the server; deleting jobs or uploads makes some");
}

bool access_within_quota(request *call) {
    const store *data = &call->app->data;
    return !store_is_over_quota(data, call->user) ||
           reply_problem(call, PROBLEM_DISK_QUOTA,
                         "your results and files would take %.3g MB, and your quota is %.3g "
                         "MB; delete some jobs or uploads",
                         (double)store_disk_of(data, call->user) / 1e6, data->settings->user_disk / 1e6);
}
