#include "expr/units.h"
#include "job/bounds.h"
#include "job/problem.h"
#include "suite.h"
#include "support/report.h"

#include <iconv.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Jobs here are written with ' for ". */
#define SHEET "'sheet': {'cells': [2, 1], 'size': [10, 10], 'padding': 5, 'spacing': 5}"
#define BASE                                                                    \
    "{'mesh': {'unit': 'um', " SHEET                                            \
    "}, 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}]," \
    " 'membranes': [{'model': 'hodgkin-huxley'}], 'time': {'end': 1, 'step': 0.01}}"

static emi_job *job;
static emi_pool pool;

static char *quoted(const char *text) {
    char *copy = emi_pool_string(&pool, text);
    for (char *c = copy; (c = strchr(c, '\''));)
        *c = '"';
    return copy;
}

static emi_status parse_bytes(const char *bytes, size_t size) {
    emi_job_destroy(job);
    return emi_job_parse(bytes, size, report, &job);
}

static emi_status parse_text(const char *text) {
    return parse_bytes(quoted(text), strlen(text));
}

/* The base job, with these members in the place of its own. */
static emi_status parse_with(const char *members) {
    json_t *base = json_loads(quoted(BASE), 0, NULL);
    json_t *changes = json_loads(quoted(emi_pool_printf(&pool, "{%s}", members)), 0, NULL);
    ck_assert_msg(json_object_update_new(base, changes) == 0, "not JSON: %s", members);
    char *text = json_dumps(base, 0);
    emi_status status = parse_bytes(text, strlen(text));
    free(text);
    json_decref(base);
    return status;
}

static const emi_problem *problem_with(const char *members) {
    assert_ok(parse_with(members));
    return emi_job_problem(job);
}

static double constant(const emi_formula *formula) {
    double value = NAN;
    ck_assert(emi_formula_is_constant(formula, &value));
    return value;
}

static const struct {
    const char *text, *unit;
    double value;
} QUANTITIES[] = {
    {"0.4 S/m", "mS/cm", 4},
    {"10 us", "ms", 0.01},
    {"10µs", "ms", 0.01},
    {"10 μs", "ms", 0.01},
    {"1e-2s", "ms", 10},
    {"−85 mV", "mV", -85},
    {" .5 V ", "mV", 500},
    {"0.01 F/m^2", "uF/cm2", 1},
    {"1 µF/cm²", "uF/cm2", 1},
    {"50 Ω·cm²", "kOhm cm2", 0.05},
    {"1 ohm*m**2", "kOhm cm2", 10},
    {"1 A m⁻²", "uA/cm2", 100},
    {"2 nA", "uA", 0.002},
    {"1 V/cm", "mV/cm", 1000},
    {"1\u00A0mm", "um", 1000},
    {"3 microns", "nm", 3000},
    {"2 h", "s", 7200},
    {"1.5 GiB", "B", 0x1.8p30},
    {"5400 uM", "millimolar", 5.4},
    {"1 S/cm2", "milliS_per_cm2", 1000},
    {"500 /s", "per_millisecond", 0.5},
    {"2 mS/uF", "nanoS_per_picoF", 2},
    {"8.3 J/(mol K)", "joule_per_mole_kelvin", 8.3},
    {"7", "furlongs", 7},
};

START_TEST(a_quantity_converts_to_the_very_number_that_one_would_type) {
    double value = NAN;
    ck_assert_int_eq(emi_quantity_convert(QUANTITIES[_i].text, QUANTITIES[_i].unit, &value), EMI_QUANTITY_OK);
    ck_assert_double_eq(value, QUANTITIES[_i].value);
}
END_TEST

START_TEST(a_quantity_is_told_from_an_expression) {
    const char *quantities[] = {"-85 mV", "2 furlongs", "1/ms", "3e2uA"};
    const char *expressions[] = {"2*x", "1/x",     "2 * pi",   "-x",        "1e3",
                                 "2 x", "1/(t+1)", "2 sin(x)", "1 - exp(t)"};
    for (int i = 0; i < COUNT(quantities); i++)
        ck_assert_msg(emi_quantity_has_unit(quantities[i]), "%s", quantities[i]);
    for (int i = 0; i < COUNT(expressions); i++)
        ck_assert_msg(!emi_quantity_has_unit(expressions[i]), "%s", expressions[i]);
}
END_TEST

START_TEST(defaults_are_filled_in) {
    const emi_problem *p = problem_with("");
    ck_assert(p->steps == 100 && p->steps_per_sample == 1 && !p->probes && !p->manufactured);
    ck_assert(p->bath.tags.count == 1 && p->bath.tags.items[0].number == 0 && p->cells[0].tags.count == 0);
    ck_assert(p->method.degree == 1 && p->method.epsilon == -1 && p->method.penalty == 0);
    ck_assert(p->solver.type == EMI_SOLVER_AUTO && p->solver.reuse_tolerance == 1e-4);
    ck_assert(p->membranes[0].capacitance == 1 && p->membranes[0].substeps == 1);
    ck_assert_str_eq(emi_job_name(job), "");
}
END_TEST

START_TEST(a_sheet_becomes_two_boxes_for_each_plus) {
    const emi_grid *grid =
        &problem_with("'mesh': {'unit': 'µm', 'sheet': {'cells': [3, 2], 'size': [24, 20, 64],"
                      "'notch': '0.004 mm', 'padding': [1, 2, 3], 'spacing': 8}}")
             ->mesh.grid;
    ck_assert(grid->dimension == 3 && grid->cell_count == 12 && grid->spacing[2] == 8);
    ck_assert_mem_eq(&grid->domain, (&(emi_box){{-1, -2, -3}, {73, 42, 67}}), sizeof(emi_box));
    ck_assert(grid->cells[8].tag == 5 && grid->cells[9].tag == 5);
    ck_assert_mem_eq(&grid->cells[8].box, (&(emi_box){{28, 20, 0}, {44, 40, 64}}), sizeof(emi_box));
    ck_assert_mem_eq(&grid->cells[9].box, (&(emi_box){{24, 24, 0}, {48, 36, 64}}), sizeof(emi_box));
}
END_TEST

START_TEST(s2_counts_from_the_last_s1) {
    const emi_stimulus_spec *s = problem_with("'stimuli': [{'amplitude': '1 A/m2', 'start': '0.1 s', "
                                              "'duration': 2, 'period': 500, 'count': 3.0,"
                                              "'s2': {'interval': 300}}, {'type': 'injection', 'amplitude': "
                                              "'2 nA/um', 'duration': 1, 'period': 2}]")
                                     ->stimuli;
    ck_assert_mem_eq(&s[0].trains[0], (&(emi_train){100, 100, 2, 500, 3}), sizeof(emi_train));
    ck_assert_mem_eq(&s[0].trains[1], (&(emi_train){100, 1400, 2, 0, 1}), sizeof(emi_train));
    ck_assert(s[1].amplitude_dimension == 2 && s[1].trains[0].amplitude == 20 &&
              s[1].trains[0].count == INT64_MAX);
    ck_assert_str_eq(emi_report_warning(report, 0)->pointer, "/stimuli/0/start");
}
END_TEST

#define PASSIVE(parameters) "'junctions': [{'model': 'passive', 'parameters': {" parameters "}}]"

START_TEST(a_parameter_converts_to_its_models_unit_even_if_that_is_known_only_later) {
    const emi_problem *p = problem_with(
        PASSIVE("'resistance': '50 Ohm cm2', 'reversal': 0") ", 'membranes': [{'model':"
                                                             "{'cellml': {'file': 'a.cellml'}}, "
                                                             "'parameters': {'resistance': '1 Ohm m2',"
                                                             "'reversal': '-0.07 V'}}]");
    ck_assert_double_eq(constant(p->junctions[0].parameters[0].value), 0.05);
    emi_override overrides[2];
    assert_ok(emi_interface_overrides(&p->membranes[0], p->junctions[0].model, report, overrides));
    ck_assert_double_eq(constant(overrides[0].value), 10);
    ck_assert_double_eq(constant(overrides[1].value), -70);
    ck_assert_uint_eq(emi_job_file_count(job), 1);
    ck_assert_str_eq(emi_job_file_pointer(job, 0), "/membranes/0/model/cellml/file");
}
END_TEST

#define STIMULUS(members) "'stimuli': [{'amplitude': 1, " members "}]"
#define BOXES(members) "'mesh': {'unit': 'um', 'boxes': {'domain': [[0, 0], [9, 9]], " members "}}"
#define EXACT "'extracellular': {'conductivity': 1, 'exact': 'x'}"

static const struct {
    const char *members, *pointer, *words;
} FAULTS[] = {
    {"'stimulus': []", "/stimulus", "did you mean \"stimuli\""},
    {"'a/b~': 1", "/a~1b~0", "unknown key"},
    {"'version': 2, 'new': 1", "/version", "reads version 1"},
    {"'time': {'step': 1}", "/time/end", "missing"},
    {"'time': {'end': 1, 'step': 0.3}", "/time/end", "whole multiple"},
    {"'time': {'end': 1, 'tolerance': 0.02}", "/time/tolerance", "from 1e-08 to 0.01"},
    {"'time': {'end': 1, 'tolerance': 1e-9}", "/time/tolerance", "from 1e-08 to 0.01"},
    {"'time': {'end': 1, 'tolerance': '1 mV'}", "/time/tolerance", "unit"},
    {"'time': {'end': 1, 'max_step': 0}", "/time/max_step", "positive"},
    {"'time': {'end': 1, 'max_step': 1e-10}", "/time/max_step", "limit is 1000000000"},
    {"'time': {'end': 1, 'step': 0.1, 'tolerance': 1e-3}", "/time/tolerance", "leave out \"step\""},
    {"'time': {'end': 1, 'step': 0.1, 'max_step': 1}", "/time/max_step", "leave out \"step\""},
    {"'time': {'end': 1}, 'output': {'every': 1e-10}", "/output/every", "limit is 1000000000"},
    {"'time': {'end': 1}, 'output': {'snapshots': {'every': 1e-300}}", "/output/snapshots/every",
     "limit is 4096"},
    {"'time': {'end': 1, 'step': '1 mV'}", "/time/step", "wrong kind of unit"},
    {"'cells': [{'conductivity': '200 Ohm cm'}]", "/cells/0/conductivity", "its reciprocal is 5 mS/cm"},
    {"'stimuli': [{'amplitude': '2*sin(t)'}]", "/stimuli/0/amplitude", "takes no expression"},
    {"'membranes': [{'model': 'a.cellml'}]", "/membranes/0/model", "a CellML file is given as"},
    {"'membranes': [{'model': 'hodgkin-huxley', 'initial': {'V': 0}}]", "/membranes/0/initial/V",
     "membrane potential"},
    {"'time': {'end': 1, 'step': '0,1 ms'}", "/time/step", "not a comma"},
    {"'time': {'end': '1e999 s', 'step': 1}", "/time/end", "too large"},
    {"'time': {'end': 1e300, 'step': 1e-300}", "/time/end", "limit is 1000000000"},
    {"'output': {'every': 0.015}", "/output/every", "whole multiple"},
    {"'method': {'degree': 1.5}", "/method/degree", "whole number from 1 to 3"},
    {"'method': {'variant': 'non-symmetric'}", "/method/variant", "did you mean \"nonsymmetric\""},
    {"'method': {'variant': 'incomplete'}, 'solver': {'type': 'two-level'}", "/solver/type", "symmetric"},
    {"'method': {'space': 'cg'}, 'solver': {'type': 'two-level'}", "/solver/type", "\"dg\""},
    {"'mesh': {" SHEET "}", "/mesh/unit", "missing"},
    {"'mesh': {'unit': 'um', 'file': 'a', " SHEET "}", "/mesh", "only one"},
    {"'mesh': {'unit': 'um', 'refine': 11, " SHEET "}", "/mesh/refine", "limit is 50000000"},
    {BOXES("'spacing': 1e-300"), "/mesh/boxes/spacing", "limit is 50000000"},
    {BOXES("'spacing': [1, 1, 1]"), "/mesh/boxes/spacing", "2 dimensions"},
    {BOXES("'spacing': 1, 'cells': [{'tag': 1, 'box': [[1, 1], [2, 10]]}]"), "/mesh/boxes/cells/0/box",
     "outside"},
    {BOXES("'spacing': 1, 'holes': [[[2, 2], [1, 3]]]"), "/mesh/boxes/holes/0", "low corner comes first"},
    {"'mesh': {'unit': 'm', 'sheet': {'cells': [9999, 9999], 'size': [1, 1], 'padding': 1, 'spacing': 1}}",
     "/mesh/sheet/cells", "limit is 50000"},
    {"'mesh': {'unit': 'm', 'sheet': {'cells': [1, 1], 'size': [4, 2], 'notch': 1, 'padding': 1, 'spacing': "
     "1}}",
     "/mesh/sheet/notch", "no arms"},
    {"'cells': {'conductivity': 1}", "/cells", "expected a list"},
    {"'cells': [{'conductivity': null}]", "/cells/0/conductivity", "not null"},
    {"'cells': [{'conductivity': [[1, 0.5], [0, 1]]}]", "/cells/0/conductivity", "not symmetric"},
    {"'cells': [{'conductivity': [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}]", "/cells/0/conductivity",
     "definite"},
    {"'cells': [{'conductivity': 1, 'source': 'sin(x'}]", "/cells/0/source", "column"},
    {"'cells': [{'conductivity': 1, 'source': '1/0'}]", "/cells/0/source", "finite"},
    {EXACT, "/cells/0/exact", "needs it too"},
    {EXACT ", 'cells': [{'conductivity': 1, 'exact': 0, 'source': 1}]", "/cells/0/source", "derives"},
    {EXACT ", 'cells': [], 'membranes': [{'model': 'hodgkin-huxley', 'initial': {'v': 0}}]",
     "/membranes/0/initial/v", "derives"},
    {"'boundaries': [{'potential': 'exact'}]", "/boundaries/0/potential", "every region"},
    {"'membranes': [{'model': 'hodgkin-huxly'}]", "/membranes/0/model", "hodgkin-huxley"},
    {"'membranes': [{'model': 'hodgkin-huxley', 'capacitance': 0}]", "/membranes/0/capacitance", "positive"},
    {PASSIVE("'reversal': 0"), "/junctions/0/parameters/resistance", "missing"},
    {PASSIVE("'resistance': 1, 'reversl': 0"), "/junctions/0/parameters/reversl", "reversal"},
    {PASSIVE("'resistance': 0, 'reversal': 0"), "/junctions/0/parameters/resistance", "positive"},
    {PASSIVE("'resistance': '1 + t', 'reversal': 0"), "/junctions/0/parameters/resistance", "not with t"},
    {PASSIVE("'resistance': {'scale': 2}, 'reversal': 0"), "/junctions/0/parameters/resistance",
     "no default"},
    {STIMULUS("'duration': 2, 'period': 1"), "/stimuli/0/period", "overlap"},
    {STIMULUS("'duration': 1e-9, 'period': 1e-9"), "/stimuli/0/period", "limit"},
    {STIMULUS("'duration': 2, 's2': {'interval': 1}"), "/stimuli/0/s2/interval", "before the last S1 ends"},
    {STIMULUS("'waveform': 'x*t'"), "/stimuli/0/waveform", "t alone"},
    {STIMULUS("'waveform': {'table': [[1, 0], [0, 1]]}"), "/stimuli/0/waveform/table/1/0", "decrease"},
    {STIMULUS("'type': 'field', 'direction': [0, 0]"), "/stimuli/0/direction", "zero"},
    {STIMULUS("'type': 'electrode'"), "/stimuli/0/where", "volume"},
    {"'probes': [{'name': 'a'}, {'name': 'a'}]", "/probes/1/name", "/probes/0"},
    {"'probes': [{'name': 'a', 'quantity': 'u'}]", "/probes/0/at", "missing"},
};

START_TEST(a_fault_has_its_pointer_and_its_cause_and_no_echo) {
    ck_assert(emi_status_is_input(parse_with(FAULTS[_i].members)));
    ck_assert_ptr_null(job);
    assert_fault(FAULTS[_i].pointer, FAULTS[_i].words);
    ck_assert_uint_eq(emi_report_fault_count(report), 1);
}
END_TEST

START_TEST(all_faults_come_at_once) {
    parse_with("'mesh': {'unit': 'inch'}, 'time': {'end': -1, 'stpe': 1}, 'cells': [{}, 3], 'method': "
               "{'degree': 9}");
    const char *pointers[] = {"/mesh/unit",           "/mesh",    "/time/end",
                              "/time/stpe",           "/cells/1", "/method/degree",
                              "/cells/0/conductivity"};
    for (int i = 0; i < COUNT(pointers); i++)
        assert_fault(pointers[i], "");
    ck_assert_uint_eq(emi_report_fault_count(report), COUNT(pointers));
}
END_TEST

static const struct {
    const char *text;
    int line, column;
    const char *words;
} MALFORMED[] = {
    {"", 1, 1, "empty"},
    {"{\r\n  /* µµ */ 'a': 1\r\n  'b': 2}", 3, 5, "comma"},
    {"{ /* µµ */ 'a': tru}", 1, 19, "double quotes"},
    {"{'a': 1,\n 'a': 2}", 2, 4, "duplicate"},
    {"{'a': [1,\n2", 2, 1, "cut short"},
    {"{'a': [,]}", 1, 8, "unexpected token"},
    {"{'a': [1,,]}", 1, 10, "unexpected token"},
    {"{'unit': '\xB5m'}", 1, 10, "UTF-8"},
    {"{“a”: 1}", 1, 2, "straight"},
    {"{'a': NaN}", 1, 9, "finite"},
    {"{'a': 'C:\\meshes'}", 1, 11, "backslash"},
    {"{}\n /* never closed", 2, 2, "comment"},
    {"```json\n{}\n```", 1, 1, "Markdown"},
    {"{'a': '\\u0000'}", 1, 14, "may not hold"},
    {"{} {}", 1, 4, "nothing after"},
};

START_TEST(malformed_json_gets_its_line_and_column) {
    ck_assert_int_eq(parse_text(MALFORMED[_i].text), EMI_SYNTAX);
    assert_fault("", MALFORMED[_i].words);
    ck_assert_int_eq(emi_report_fault(report, 0)->line, MALFORMED[_i].line);
    ck_assert_int_eq(emi_report_fault(report, 0)->column, MALFORMED[_i].column);
}
END_TEST

#define AS_TYPED                                                                                            \
    "\uFEFF// a job\r\n{'name': 'a // b, /* c */ ,]', # why\r\n'mesh':\u00A0{'unit': 'µm', 'file': "       \
    "'a.msh',},"                                                                                            \
    "'extracellular': {'conductivity': 2e1, 'tags': [1.0, 1e3, /* more? */]},\t'time': {'end': 1, 'step': " \
    "0.1},\r\n}"

static const char *const ENCODINGS[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE"};

START_TEST(comments_trailing_commas_and_wide_encodings_are_accepted) {
    char encoded[2048], *out = encoded, *in = quoted(AS_TYPED);
    size_t left = strlen(in), room = sizeof encoded;
    iconv_t converter = iconv_open(ENCODINGS[_i], "UTF-8");
    ck_assert_uint_eq(iconv(converter, &in, &left, &out, &room), 0);
    iconv_close(converter);
    assert_ok(parse_bytes(encoded, sizeof encoded - room));
    ck_assert_int_eq(emi_job_problem(job)->bath.tags.items[1].number, 1000);
    ck_assert_str_eq(
        emi_job_json(job),
        quoted("{'name':'a // b, /* c */ ,]','mesh':{'unit':'µm','file':'a.msh'},'extracellular':{"
               "'conductivity':2e1,'tags':[1.0,1e3]},'time':{'end':1,'step':0.1}}"));
}
END_TEST

START_TEST(size_nesting_and_list_lengths_are_limited) {
    char *text = memset(emi_pool_array(&pool, EMI_MAX_JOB_BYTES + 1, 1), '[', EMI_MAX_JOB_BYTES + 1);
    ck_assert_int_eq(parse_bytes(text, EMI_MAX_JOB_BYTES + 1), EMI_LIMIT);
    assert_fault("", "limit is 2097152 bytes");
    ck_assert_int_eq(parse_bytes(text, EMI_MAX_JOB_BYTES), EMI_LIMIT);
    assert_fault("", "column 17: the nesting");
    char *end = stpcpy(text, "'cells': [{}");
    for (int i = 0; i < EMI_MAX_ENTRIES; i++)
        end = stpcpy(end, ",{}");
    stpcpy(end, "]");
    ck_assert_int_eq(parse_with(text), EMI_LIMIT);
    assert_fault("/cells", "limit is 4096");
    ck_assert_uint_eq(emi_report_fault_count(report), 3);
}
END_TEST

START_TEST(settings_are_limited_over_all_entries) {
    char *text = emi_pool_array(&pool, EMI_MAX_JOB_BYTES, 1), *end = stpcpy(text, "'membranes': [");
    for (int entry = 0; entry < 10; entry++) {
        end += sprintf(end, "%s{'model': {'cellml': {'file': 'a'}}, 'parameters': {", entry ? "," : "");
        for (int i = 0; i < EMI_MAX_ENTRIES; i++)
            end += sprintf(end, "%s'p%d': '1 mV'", i ? "," : "", i);
        end = stpcpy(end, "}}");
    }
    stpcpy(end, "]");
    ck_assert_int_eq(parse_with(text), EMI_LIMIT);
    assert_fault("/membranes/8/parameters", "limit is 32768");
    ck_assert_uint_eq(emi_report_fault_count(report), 1);
}
END_TEST

START_TEST(the_resolved_job_has_plain_numbers_and_resolves_to_itself) {
    assert_ok(parse_with(
        "'time': {'end': '1 s', 'step': '100 us'}, 'resources': {'memory': '2 GB', 'time': '1 min'}"));
    char *resolved = emi_pool_string(&pool, emi_job_resolved_json(job));
    ck_assert_ptr_nonnull(strstr(resolved, quoted("'time':{'end':1000,'step':0.1}")));
    ck_assert_ptr_nonnull(strstr(resolved, quoted("'every':0.1")));
    ck_assert(emi_job_resources(job)->memory_bytes == 2e9 && emi_job_resources(job)->wall_seconds == 60);
    assert_ok(parse_bytes(resolved, strlen(resolved)));
    ck_assert_str_eq(emi_job_resolved_json(job), resolved);
}
END_TEST

static void tear_down(void) {
    emi_job_destroy(job);
    job = NULL;
    emi_pool_release(&pool);
}

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, tear_down);
    tcase_add_loop_test(tests, a_quantity_converts_to_the_very_number_that_one_would_type, 0,
                        COUNT(QUANTITIES));
    tcase_add_test(tests, a_quantity_is_told_from_an_expression);
    tcase_add_test(tests, defaults_are_filled_in);
    tcase_add_test(tests, a_sheet_becomes_two_boxes_for_each_plus);
    tcase_add_test(tests, s2_counts_from_the_last_s1);
    tcase_add_test(tests, a_parameter_converts_to_its_models_unit_even_if_that_is_known_only_later);
    tcase_add_loop_test(tests, a_fault_has_its_pointer_and_its_cause_and_no_echo, 0, COUNT(FAULTS));
    tcase_add_test(tests, all_faults_come_at_once);
    tcase_add_loop_test(tests, malformed_json_gets_its_line_and_column, 0, COUNT(MALFORMED));
    tcase_add_loop_test(tests, comments_trailing_commas_and_wide_encodings_are_accepted, 0, COUNT(ENCODINGS));
    tcase_add_test(tests, size_nesting_and_list_lengths_are_limited);
    tcase_add_test(tests, settings_are_limited_over_all_entries);
    tcase_add_test(tests, the_resolved_job_has_plain_numbers_and_resolves_to_itself);
}
