/* The text of results, byte for byte. */
#include "suite.h"
#include "support/result_writer.h"

#include <math.h>
#include <stdlib.h>

static const emi_probe_label PROBES[] = {{"v", "mV"}, {"=a,b", "uA"}};
/* Rows of the time and the two probes. */
static const double SAMPLES[][3] = {{0, -85, NAN}, {0.5, 1.0 / 3, 2e-20}};

static char *text;
static size_t size;

static void assert_written(FILE *out, const char *expected) {
    ck_assert_int_eq(fclose(out), 0);
    ck_assert_str_eq(text, expected);
    free(text);
}

/* Hands the samples over one at a time. */
static FILE *write_json(const emi_result_metadata *metadata, size_t samples) {
    FILE *out = open_memstream(&text, &size);
    emi_result_writer writer = emi_result_begin(out, metadata);
    do {
        for (size_t i = 0; i < samples; i++)
            emi_result_append(&writer, out, &SAMPLES[i][writer.column], 1, 3);
    } while (emi_result_next_column(&writer, out));
    return out;
}

START_TEST(csv_guards_names_and_leaves_undefined_values_empty) {
    FILE *out = open_memstream(&text, &size);
    emi_result_csv_header(out, PROBES, 2);
    for (size_t i = 0; i < 2; i++)
        emi_result_csv_row(out, SAMPLES[i][0], &SAMPLES[i][1], 2);
    assert_written(out, "time,v,\"'=a,b\"\n0,-85,\n0.5,0.333333333333,2e-20\n");
}
END_TEST

START_TEST(a_run_has_its_summary_and_provenance) {
    json_t *empty = json_array();
    emi_result_metadata metadata = {.state = "succeeded",
                                    .probes = PROBES,
                                    .probe_count = 2,
                                    .warnings = empty,
                                    .summary = "{\"stats\":{\"steps\":1}}",
                                    .provenance = {"1.0", "{}", empty}};
    assert_written(
        write_json(&metadata, 2),
        "{\"state\":\"succeeded\",\n\"time\":[0,0.5],\n\"traces\":{\n"
        "\"v\":[-85,0.333333333333],\n\"=a,b\":[null,2e-20]},\n"
        "\"units\":{\"v\":\"mV\",\"=a,b\":\"uA\"},\"failure\":null,\"warnings\":[],\n"
        "\"stats\":{\"steps\":1},\n\"provenance\":{\"version\":\"1.0\",\"job\":{},\"files\":[]}}\n");
    json_decref(empty);
}
END_TEST

START_TEST(a_stored_job_has_its_range_and_may_have_no_samples) {
    emi_result_metadata metadata = {
        .id = "a1", .since = 3, .next = 3, .state = "running", .probes = PROBES, .probe_count = 2};
    assert_written(write_json(&metadata, 0),
                   "{\"id\":\"a1\",\"state\":\"running\",\"since\":3,\"next\":3,\n\"time\":[],\n"
                   "\"traces\":{\"v\":[]\n,\"=a,b\":[]\n},\n"
                   "\"units\":{\"v\":\"mV\",\"=a,b\":\"uA\"},\"failure\":null,\"warnings\":null}\n");
}
END_TEST

START_TEST(names_are_escaped_as_jansson_does) {
    char name[130] = "\xC2\xB5", expected[1024];
    for (int c = 1; c < 128; c++)
        name[c + 1] = (char)c;
    json_t *string = json_string(name);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    snprintf(expected, sizeof expected, "%s:", quoted);
    FILE *out = open_memstream(&text, &size);
    emi_result_json_key(out, name);
    assert_written(out, expected);
    free(quoted);
    json_decref(string);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, csv_guards_names_and_leaves_undefined_values_empty);
    tcase_add_test(tests, a_run_has_its_summary_and_provenance);
    tcase_add_test(tests, a_stored_job_has_its_range_and_may_have_no_samples);
    tcase_add_test(tests, names_are_escaped_as_jansson_does);
}
