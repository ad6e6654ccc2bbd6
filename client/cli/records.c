#include "client/cli/records.h"

#include "client/cli/progress.h"
#include "client/cli/remote.h"

#include <math.h>
#include <string.h>

/* Other users choose their jobs' names, and cli_print_line keeps their control characters off the terminal.
 */
#define print_row(label, ...) (printf("%-*s", *(label) ? 10 : 0, label), cli_print_line(__VA_ARGS__))

static void print_text(const json_t *record, const char *label, const char *key) {
    if (*text_of(record, key))
        print_row(label, "%s", text_of(record, key));
}

void print_plan(const json_t *record) {
    const json_t *plan = json_object_get(record, "plan");
    char duration[32];
    const char *reason = text_of(plan, "solver_reason");
    print_row("size", "%.0f elements, %.0f unknowns, %.0f samples of %zu probes", number_of(plan, "elements"),
              number_of(plan, "dofs"), number_of(plan, "samples"),
              json_array_size(json_object_get(record, "probes")));
    print_row("solver", "%s%s%s", text_of(plan, "solver"), *reason ? ": " : "", reason);
    print_row("expected", "%.0f steps, %.0f MB, roughly %s", number_of(plan, "steps"),
              ceil(number_of(plan, "memory_bytes") / 1e6),
              progress_duration(number_of(plan, "seconds"), duration));
}

static void print_progress(const json_t *job) {
    const json_t *progress = json_object_get(job, "progress");
    char used[32], left[32];
    double position = number_of(job, "queue_position"), seconds_left = number_of(progress, "seconds_left");
    if (position > 0)
        print_row("queue", "place %.0f", position);
    else
        print_row("progress", "%.9g of %.9g ms (%.0f%%) in %s", number_of(progress, "time"),
                  number_of(progress, "end"), floor(100 * number_of(progress, "fraction")),
                  progress_duration(number_of(progress, "seconds"), used));
    print_text(job, "pending", "pending_reason");
    if (seconds_left > 0 && !has_ended(job))
        print_row("left", "about %s", progress_duration(seconds_left, left));
}

/* Jobs from release 0.2.0 have no count of rejected steps. */
static void print_steps(const json_t *stats) {
    if (json_is_object(stats))
        print_row("steps", "%.0f taken, %.0f rejected", number_of(stats, "steps"),
                  fmax(0, number_of(stats, "rejected_steps")));
}

/* Of a job or a sweep. */
static void print_search(const json_t *record) {
    const json_t *search = json_object_get(record, "search"), *found = json_object_get(record, "threshold");
    size_t trials = json_array_size(json_object_get(found, "trials"));
    if (json_is_object(search))
        print_row("searches", "%s until %s fires", text_of(search, "field"), text_of(search, "probe"));
    if (!isnan(number_of(found, "value")))
        print_row("threshold", "fires at %.9g%s%s, and not at %.9g (%zu trials)", number_of(found, "value"),
                  *text_of(found, "unit") ? " " : "", text_of(found, "unit"), number_of(found, "silent"),
                  trials);
    else if (trials)
        print_row("threshold", "none after %zu trials", trials);
}

static size_t count_warned_members(const json_t *record) {
    return json_array_size(json_object_get(record, "jobs_with_warnings"));
}

static void print_identity(const json_t *record) {
    print_text(record, "id", "id");
    print_text(record, "name", "name");
    print_row("owner", "%s%s", text_of(record, "owner"),
              json_is_true(json_object_get(record, "shared")) ? ", shared with the lab" : "");
    print_text(record, "created", "created_at");
    print_text(record, "state", "state");
}

void print_job(const json_t *job) {
    print_identity(job);
    const json_t *failure = json_object_get(job, "failure"), *warnings = json_object_get(job, "warnings");
    if (json_is_object(failure))
        print_row("failure", "%s: %s", text_of(failure, "cause"), text_of(failure, "message"));
    print_progress(job);
    print_plan(job);
    print_steps(json_object_get(job, "stats"));
    print_text(json_object_get(job, "sweep"), "sweep", "id");
    print_text(job, "continues", "continues");
    print_text(job, "start", "start");
    print_search(job);
    for (size_t i = 0; i < json_array_size(warnings); i++)
        print_text(json_array_get(warnings, i), "warning", "message");
}

void print_sweep(const json_t *sweep) {
    print_identity(sweep);
    print_text(sweep, "start", "start");
    print_search(sweep);
    const char *key;
    json_t *value;
    json_object_foreach(json_object_get(sweep, "vary"), key, value) {
        print_row("varies", "%s over %zu values", key, json_array_size(value));
    }
    json_object_foreach(json_object_get(sweep, "counts"), key, value) {
        if (json_number_value(value) > 0)
            print_row("members", "%.0f %s", json_number_value(value), key);
    }
    if (count_warned_members(sweep))
        print_row("members", "%zu with warnings", count_warned_members(sweep));
}

#define LIST_ROW "%-16s  %-9s  %4s  %-12s  %-16.16s  %s"

void print_list_header(void) {
    print_row("", LIST_ROW, "ID", "STATE", "DONE", "OWNER", "CREATED (UTC)", "NAME");
}

void print_list_row(const json_t *record) {
    double fraction = number_of(json_object_get(record, "progress"), "fraction");
    if (isnan(fraction))
        fraction = number_of(json_object_get(record, "counts"), "succeeded") /
                   (double)json_array_size(json_object_get(record, "jobs"));
    char done[16];
    snprintf(done, sizeof done, "%.0f%%", floor(100 * fmin(1, fmax(0, fraction))));
    bool warned = json_array_size(json_object_get(record, "warnings")) || count_warned_members(record);
    print_row("", LIST_ROW "%s", text_of(record, "id"), text_of(record, "state"), done,
              text_of(record, "owner"), text_of(record, "created_at"), text_of(record, "name"),
              warned ? "  [warnings]" : "");
}

size_t print_record_warnings(const char *label, const json_t *record, size_t shown) {
    const json_t *warnings = json_object_get(record, "warnings");
    for (; shown < json_array_size(warnings); shown++) {
        const json_t *warning = json_array_get(warnings, shown);
        cli_print_fault(label, text_of(warning, "pointer"), text_of(warning, "message"), true);
    }
    return shown;
}

bool has_ended(const json_t *record) {
    const char *state = text_of(record, "state");
    return strcmp(state, "queued") != 0 && strcmp(state, "running") != 0;
}

int report_outcome(const char *id, const json_t *record) {
    const char *state = text_of(record, "state");
    const json_t *failure = json_object_get(record, "failure");
    if (count_warned_members(record))
        cli_error("warning: members with warnings: %zu; see emi status %s for the first",
                  count_warned_members(record),
                  json_string_value(json_array_get(json_object_get(record, "jobs_with_warnings"), 0)));
    if (strcmp(state, "succeeded") == 0)
        return CLI_SUCCESS;
    if (json_is_object(failure))
        cli_error("%s failed (%s): %s", id, text_of(failure, "cause"), text_of(failure, "message"));
    else if (has_ended(record))
        cli_error("%s has ended as %s", id, state);
    else
        cli_error("%s is still %s; this is its result so far", id, state);
    return has_ended(record) ? CLI_FAILED : CLI_SUCCESS;
}
