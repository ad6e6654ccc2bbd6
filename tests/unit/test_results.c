/* Measures and files across a checkpoint. */
#include "suite.h"

#include "base/files.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    emi_job *job;
    emi_sim *sim;
    char folder[40];
} run;

/* A passive cell that is driven over the threshold in one step of every `period`. */
static void start(run *r, double end, double period, const char *output) {
    char text[1000];
    snprintf(
        text, sizeof text,
        "{\"mesh\": {\"unit\": \"um\", \"boxes\": {\"domain\": [[0, 0], [3, 3]], \"spacing\": [1, 1],"
        "\"cells\": [{\"tag\": 1, \"box\": [[1, 1], [2, 2]]}]}}, \"extracellular\": {\"conductivity\": 20},"
        "\"cells\": [{\"conductivity\": 10}], \"membranes\": [{\"model\": \"passive\", \"capacitance\": 1,"
        "\"parameters\": {\"resistance\": 0.5, \"reversal\": -80}}], \"stimuli\": [{\"type\": \"membrane\","
        "\"amplitude\": 300, \"start\": 1, \"duration\": 1, \"period\": %g}],"
        "\"time\": {\"end\": %g, \"step\": 1}, \"output\": %s}",
        period, end, output);
    if (!*r->folder)
        ck_assert(snprintf(r->folder, sizeof r->folder, "/tmp/emi-results-XXXXXX") && mkdtemp(r->folder));
    assert_ok(emi_job_parse(text, strlen(text), report, &r->job));
    assert_ok(emi_sim_create(r->job, NULL, report, &r->sim));
    assert_ok(emi_sim_set_output_folder(r->sim, r->folder));
    assert_ok(emi_sim_prepare(r->sim, report));
}

static void advance_to(run *r, double time) {
    while (emi_sim_time(r->sim) < time)
        assert_ok(emi_sim_advance(r->sim, report));
}

static void stop(run *r) {
    emi_sim_destroy(r->sim);
    emi_job_destroy(r->job);
}

static json_t *measures_of(const run *r) {
    char *text = emi_sim_summary_json(r->sim);
    json_t *summary = json_loads(text, 0, NULL),
           *measures = json_incref(json_object_get(summary, "measures"));
    json_decref(summary);
    free(text);
    return measures;
}

static json_t *beats_of(const json_t *measures) {
    return json_object_get(json_array_get(json_object_get(measures, "cells"), 0), "beats");
}

/* Reads the file, and removes it. */
static char *take_file(const run *r, const char *name, emi_pool *pool, size_t *size) {
    emi_files *files = emi_files_create(r->folder);
    char *bytes = NULL;
    assert_ok(emi_files_read(files, name, SIZE_MAX, pool, report, &bytes, size));
    ck_assert_int_eq(unlink(emi_files_resolve(files, name, pool, report)), 0);
    emi_files_destroy(files);
    return bytes;
}

START_TEST(a_run_resumed_at_any_step_gives_the_same_measures_and_files) {
    static const char OUTPUT[] = "{\"snapshots\": {\"every\": 8}, \"activation_map\": {\"start\": 5}}";
    static const char *const FILES[] = {"v.pvd", "v_000000.vtu", "v_000008.vtu", "v_000016.vtu",
                                        "activation.vtu"};
    emi_pool pool = {0};
    run whole = {0}, parts = {0};
    start(&whole, 16, 6, OUTPUT);
    advance_to(&whole, 16);
    start(&parts, 15, 6, OUTPUT);
    advance_to(&parts, _i);
    const char *checkpoint = emi_pool_printf(&pool, "%s/checkpoint", parts.folder);
    assert_ok(emi_sim_save(parts.sim, checkpoint, report));
    advance_to(&parts, 15);
    stop(&parts);
    start(&parts, 16, 6, OUTPUT);
    assert_ok(emi_sim_restore(parts.sim, checkpoint, report));
    advance_to(&parts, 16);

    json_t *expected = measures_of(&whole), *found = measures_of(&parts);
    ck_assert_uint_eq(json_array_size(beats_of(expected)), 3);
    char *texts[2] = {json_dumps(expected, JSON_REAL_PRECISION(6)),
                      json_dumps(found, JSON_REAL_PRECISION(6))};
    ck_assert_str_eq(texts[0], texts[1]);
    for (size_t i = 0; i < sizeof FILES / sizeof *FILES; i++) {
        size_t size = 0, other_size = 0;
        char *file = take_file(&whole, FILES[i], &pool, &size),
             *other = take_file(&parts, FILES[i], &pool, &other_size);
        ck_assert_uint_eq(size, other_size);
        ck_assert_mem_eq(file, other, size);
    }
    ck_assert(unlink(checkpoint) == 0 && rmdir(whole.folder) == 0 && rmdir(parts.folder) == 0);
    free(texts[0]);
    free(texts[1]);
    json_decref(expected);
    json_decref(found);
    stop(&whole);
    stop(&parts);
    emi_pool_release(&pool);
}
END_TEST

START_TEST(beats_past_the_capacity_are_counted_and_the_last_is_kept) {
    run r = {0};
    start(&r, 200010, 2, "{\"every\": 200010}");
    advance_to(&r, 200010);
    json_t *measures = measures_of(&r), *last = json_array_get(beats_of(measures), 100000);
    ck_assert_int_eq(json_integer_value(json_object_get(measures, "dropped_beats")), 4);
    ck_assert_int_eq(json_integer_value(json_object_get(last, "beat")), 100005);
    ck_assert_int_eq(rmdir(r.folder), 0);
    json_decref(measures);
    stop(&r);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_run_resumed_at_any_step_gives_the_same_measures_and_files, 0, 16);
    tcase_add_test(tests, beats_past_the_capacity_are_counted_and_the_last_is_kept);
}
