/* A stream that stops before its end record is asked for again from the next sample, so a daemon's restart
 * leaves no gap and no repeat in what is printed. */
#include "client/cli/watch.h"

#include "client/cli/progress.h"
#include "client/cli/records.h"
#include "support/json_members.h"
#include "support/result_writer.h"
#include "support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 120, MOST_LINE_BYTES = 16 << 20 };

typedef struct {
    double since;
    useconds_t pause;
} outage;

/* Pauses before another attempt, or gives false once the daemon has been away too long. */
static bool wait_to_retry(outage *o, const remote *r, progress_bar *bar) {
    if (!o->pause) {
        *o = (outage){progress_clock(), 25000};
        progress_clear(bar);
        cli_error("lost the daemon at %s; trying again for %d s", r->server, PATIENCE_SECONDS);
    }
    if (progress_clock() - o->since > PATIENCE_SECONDS) {
        cli_error("the daemon did not come back; the job stays in its queue, so run this again later");
        return false;
    }
    o->pause = o->pause < 400000 ? 2 * o->pause : o->pause;
    usleep(o->pause);
    return true;
}

static void show_record(progress_bar *bar, const json_t *record) {
    const json_t *progress = json_object_get(record, "progress"), *counts = json_object_get(record, "counts");
    char words[256];
    if (strcmp(text_of(progress, "phase"), "stepping") == 0) {
        progress_update(bar, number_of(progress, "time"), number_of(progress, "end"));
        return;
    }
    if (counts)
        snprintf(words, sizeof words, "%.0f of %zu members have succeeded",
                 fmax(0, number_of(counts, "succeeded")), json_array_size(json_object_get(record, "jobs")));
    else if (*text_of(record, "pending_reason"))
        snprintf(words, sizeof words, "%s", text_of(record, "pending_reason"));
    else if (number_of(record, "queue_position") > 0)
        snprintf(words, sizeof words, "waiting, at place %.0f in the queue",
                 number_of(record, "queue_position"));
    else
        snprintf(words, sizeof words, "setting up the solver");
    emi_text_make_printable(words);
    progress_say(bar, words);
}

static void show_new_warnings(remote *r, progress_bar *bar, const char *id, const json_t *record) {
    if (json_array_size(json_object_get(record, "warnings")) > r->warnings_shown)
        progress_clear(bar);
    r->warnings_shown = print_record_warnings(id, record, r->warnings_shown);
}

int wait_for_end(remote *r, bool sweep, const char *id) {
    progress_bar bar = progress_start(false);
    request poll = {.path = remote_path(r, sweep, id, "")};
    outage lost = {0};
    int code = remote_call_json(r, &poll);
    poll.may_retry = true;
    for (useconds_t pause = 20000; code == REMOTE_RETRY || (code == CLI_SUCCESS && !has_ended(r->json));) {
        if (code == CLI_SUCCESS) {
            lost = (outage){0};
            show_new_warnings(r, &bar, id, r->json);
            show_record(&bar, r->json);
            usleep(pause);
            pause = pause < 500000 ? pause + pause / 2 : pause;
        } else if (!wait_to_retry(&lost, r, &bar)) {
            return CLI_FAILED;
        }
        code = remote_call_json(r, &poll);
    }
    progress_clear(&bar);
    return code;
}

typedef struct {
    emi_pool pool;
    bool csv, has_header;
    long next;
    double end_time;
    json_t *end;
    progress_bar bar;
    outage lost;
    char *line;
    size_t length, capacity;
} stream;

static void print_csv_header(const json_t *header) {
    const json_t *probes = json_object_get(header, "probes");
    size_t count = json_array_size(probes);
    emi_probe_label *labels = cli_need(calloc(count + 1, sizeof *labels));
    for (size_t p = 0; p < count; p++)
        labels[p].name = text_of(json_array_get(probes, p), "name");
    emi_result_csv_header(stdout, labels, count);
    free(labels);
}

static void print_csv_row(const json_t *sample) {
    const json_t *list = json_object_get(sample, "values");
    size_t count = json_array_size(list);
    double *values = cli_need(calloc(count + 1, sizeof *values));
    for (size_t p = 0; p < count; p++)
        values[p] =
            json_is_number(json_array_get(list, p)) ? json_number_value(json_array_get(list, p)) : NAN;
    emi_result_csv_row(stdout, number_of(sample, "time"), values, count);
    free(values);
}

static bool take_record(stream *s) {
    json_t *record = json_loadb(s->line, s->length, JSON_DECODE_INT_AS_REAL, NULL);
    if (!record) {
        cli_error("the stream has a line that is not JSON");
        return false;
    }
    const char *type = text_of(record, "type");
    bool header = strcmp(type, "header") == 0, sample = strcmp(type, "sample") == 0;
    bool fresh = !header || !s->has_header;
    if (header) {
        s->has_header = true;
        s->end_time = number_of(record, "end");
        s->lost = (outage){0};
    } else if (sample) {
        s->next++;
        progress_update(&s->bar, number_of(record, "time"), s->end_time);
    } else if (strcmp(type, "end") == 0 && !s->end) {
        s->end = json_incref(record);
    }
    if (fresh && !s->csv)
        printf("%.*s\n", (int)s->length, s->line);
    else if (fresh && header)
        print_csv_header(record);
    else if (sample)
        print_csv_row(record);
    json_decref(record);
    return true;
}

static bool take_bytes(void *context, const char *bytes, size_t size) {
    stream *s = context;
    for (const char *c = bytes; c < bytes + size; c++) {
        if (*c == '\n' && s->length) {
            if (!take_record(s))
                return false;
            s->length = 0;
        } else if (s->length == MOST_LINE_BYTES) {
            cli_error("the stream has a line of more than %d bytes", MOST_LINE_BYTES);
            return false;
        } else if (s->length || (*c != ' ' && *c != '\n')) {
            s->line = cli_need(emi_pool_grow(&s->pool, s->line, &s->capacity, s->length + 1, 1));
            s->line[s->length++] = *c;
        }
    }
    return fflush(stdout) == 0;
}

static int follow(remote *r, const char *id, stream *s) {
    const char *path = remote_path(r, false, id, "/stream");
    for (;;) {
        char *from = cli_need(emi_pool_printf(&s->pool, "%s?since=%ld", path, s->next));
        s->length = 0;
        int code =
            remote_call(r, &(request){.path = from, .sink = take_bytes, .context = s, .may_retry = true});
        emi_pool_free(&s->pool, from);
        progress_clear(&s->bar);
        show_new_warnings(r, &s->bar, id, s->end);
        if (s->end)
            return report_outcome(id, s->end);
        if (code != CLI_SUCCESS && code != REMOTE_RETRY) {
            if (s->has_header)
                cli_error("the stream of %s was cut off after %ld samples", id, s->next);
            return s->has_header ? CLI_FAILED : code;
        }
        if (!wait_to_retry(&s->lost, r, &s->bar))
            return CLI_FAILED;
    }
}

int watch_job(remote *r, const char *id, watch_format format, long since) {
    bool to_terminal = isatty(STDOUT_FILENO);
    if (format == WATCH_DEFAULT && to_terminal) {
        int code = wait_for_end(r, false, id);
        if (code != CLI_SUCCESS)
            return code;
        print_job(r->json);
        return strcmp(text_of(r->json, "state"), "succeeded") == 0 ? CLI_SUCCESS : CLI_FAILED;
    }
    int code = remote_call_json(r, &(request){.path = remote_path(r, false, id, "")});
    if (code != CLI_SUCCESS)
        return code;
    stream s = {.csv = format == WATCH_CSV, .next = since, .bar = progress_start(to_terminal)};
    show_new_warnings(r, &s.bar, id, r->json);
    show_record(&s.bar, r->json);
    code = follow(r, id, &s);
    json_decref(s.end);
    emi_pool_release(&s.pool);
    return code;
}

int command_watch(int argc, char **argv) {
    const char *json = NULL, *csv = NULL, *since = NULL;
    const cli_option options[] = {{"json", NULL, "print the records even on a terminal", &json},
                                  {"csv", NULL, "print the samples as CSV", &csv},
                                  {"since", "N", "skip the first N samples", &since},
                                  {0}};
    remote r;
    remote_open(
        &r,
        (cli_syntax){
            "watch [OPTIONS] ID",
            "Follows a job to its end, across restarts of the daemon. A terminal gets a progress "
            "bar;\na pipe or a file gets the samples as NDJSON. Exits with 1 unless the job succeeds.",
            1, 1, options, NULL},
        argc, argv);
    watch_format format = csv ? WATCH_CSV : json ? WATCH_NDJSON : WATCH_DEFAULT;
    return remote_close(
        &r, watch_job(&r, argv[1], format, since ? cli_integer("since", since, 0, INT32_MAX) : 0));
}
