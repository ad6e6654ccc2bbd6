/* The commands that look at jobs and sweeps on the daemon, or change them. */
#include "client/cli/records.h"
#include "client/cli/remote.h"

#include <limits.h>

enum { PAGE_SIZE = 1000 };

int command_status(int argc, char **argv) {
    const char *json = NULL, *sweep = NULL;
    const cli_option options[] = {
        {"json", NULL, "print the record as JSON", &json}, {"sweep", NULL, "ID is a sweep's", &sweep}, {0}};
    remote r;
    remote_open(&r,
                (cli_syntax){"status [OPTIONS] ID",
                             "Shows a job's state, its progress, and any failure's cause.", 1, 1, options,
                             NULL},
                argc, argv);
    int code = remote_call_json(&r, &(request){.path = remote_path(&r, sweep, argv[1], "")});
    if (code == CLI_SUCCESS && json)
        remote_print_answer(&r);
    else if (code == CLI_SUCCESS)
        (sweep ? print_sweep : print_job)(r.json);
    return remote_close(&r, code);
}

static void print_page(const json_t *records, bool json, long before) {
    for (size_t i = 0; i < json_array_size(records); i++) {
        if (json) {
            fputs(before || i ? ",\n" : "\n", stdout);
            json_dumpf(json_array_get(records, i), stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
        } else {
            print_list_row(json_array_get(records, i));
        }
    }
}

/* Follows the cursor until `limit` records are printed. */
static int print_pages(remote *r, const char *path, const char *member, long limit, bool json) {
    const char *cursor = NULL;
    long count = 0;
    do {
        char size[24];
        snprintf(size, sizeof size, "%ld", limit - count < PAGE_SIZE ? limit - count : PAGE_SIZE);
        const char *page = remote_query(r, remote_query(r, path, "limit", size), "cursor", cursor);
        int code = remote_call_json(r, &(request){.path = page});
        if (code != CLI_SUCCESS)
            return code;
        if (!cursor && json)
            printf("{\"%s\":[", member);
        else if (!cursor)
            print_list_header();
        print_page(json_object_get(r->json, member), json, count);
        count += (long)json_array_size(json_object_get(r->json, member));
        cursor = text_of(r->json, "next");
    } while (*cursor && count < limit);
    if (json)
        puts("]}");
    if (*cursor)
        cli_error("there are more; raise --limit to see them");
    return CLI_SUCCESS;
}

int command_list(int argc, char **argv) {
    const char *state = NULL, *owner = NULL, *search = NULL, *limit = "50", *json = NULL, *sweeps = NULL,
               *sweep = NULL;
    const cli_option options[] = {{"state", "STATES", "such as queued,running", &state},
                                  {"owner", "NAME", "a user, or me", &owner},
                                  {"search", "TEXT", "text in the name, or the start of the id", &search},
                                  {"in-sweep", "ID", "the members of a sweep", &sweep},
                                  {"sweeps", NULL, "list sweeps instead of jobs; takes no filter", &sweeps},
                                  {"limit", "N", "how many at most (default: 50)", &limit},
                                  {"json", NULL, "print the records as JSON", &json},
                                  {0}};
    remote r;
    remote_open(&r,
                (cli_syntax){"list [OPTIONS]", "Lists the jobs that you can read, newest first.", 0, 0,
                             options, NULL},
                argc, argv);
    if (sweeps && (state || owner || search || sweep)) {
        cli_error("--sweeps takes no filter");
        return remote_close(&r, CLI_BAD_INPUT);
    }
    const char *path = remote_query(&r, sweeps ? "/v1/sweeps" : "/v1/jobs", "state", state);
    path = remote_query(&r, remote_query(&r, path, "owner", owner), "q", search);
    path = remote_query(&r, path, "sweep", sweep);
    return remote_close(&r, print_pages(&r, path, sweeps ? "sweeps" : "jobs",
                                        cli_integer("limit", limit, 1, INT_MAX), json != NULL));
}

/* Makes the same request of each id. It goes on after a refusal, but stops if the daemon cannot be reached.
 */
static int change_each(remote *r, char **ids, bool sweep, request change) {
    const char *rest = change.path;
    int worst = CLI_SUCCESS;
    for (; *ids; ids++) {
        change.path = remote_path(r, sweep, *ids, rest);
        int code = remote_call(r, &change);
        worst = code > worst ? code : worst;
        if (r->status == 0 || r->status == 401)
            break;
    }
    return remote_close(r, worst);
}

static int change_command(const char *usage, const char *about, request change, int argc, char **argv) {
    const char *sweep = NULL;
    const cli_option options[] = {{"sweep", NULL, "the ids are of sweeps", &sweep}, {0}};
    remote r;
    remote_open(&r, (cli_syntax){usage, about, 1, INT_MAX, options, NULL}, argc, argv);
    return change_each(&r, argv + 1, sweep, change);
}

int command_cancel(int argc, char **argv) {
    return change_command("cancel [OPTIONS] ID...", "Stops jobs, and keeps their results so far.",
                          (request){.method = "POST", .path = "/cancel", .json = ""}, argc, argv);
}

int command_delete(int argc, char **argv) {
    return change_command("delete [OPTIONS] ID...", "Stops jobs, and removes them with their results.",
                          (request){.method = "DELETE", .path = ""}, argc, argv);
}

int command_share(int argc, char **argv) {
    return change_command("share [OPTIONS] ID...", "Lets the whole lab read jobs.",
                          (request){.method = "PATCH", .path = "", .json = "{\"shared\":true}"}, argc, argv);
}

int command_unshare(int argc, char **argv) {
    return change_command("unshare [OPTIONS] ID...", "Makes shared jobs private again.",
                          (request){.method = "PATCH", .path = "", .json = "{\"shared\":false}"}, argc, argv);
}
