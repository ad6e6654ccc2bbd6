#include "simulate.h"

#include <jansson.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { TEXT_SIZE = 8192 };

static void requote(char *text) {
    for (; *text; text++)
        if (*text == '\'')
            *text = '"';
}

static simulation create(const char *text) {
    simulation s = {0};
    assert_ok(emi_job_parse(text, strlen(text), report, &s.job));
    emi_files *files = emi_files_create("schema/examples");
    s.status = emi_sim_create(s.job, files, report, &s.sim);
    emi_files_destroy(files);
    return s;
}

simulation simulation_create(const char *format, ...) {
    char text[TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    ck_assert_int_lt(length, TEXT_SIZE);
    requote(text);
    return create(text);
}

simulation simulation_of_example(const char *name, const char *changes) {
    char text[TEXT_SIZE];
    snprintf(text, sizeof text, "schema/examples/%s.json", name);
    json_t *job = json_load_file(text, 0, NULL),
           *steps = json_load_file("tests/data/fixed-steps.json", 0, NULL);
    ck_assert_int_eq(json_object_set(json_object_get(job, "time"), "step", json_object_get(steps, name)), 0);
    json_decref(steps);
    snprintf(text, sizeof text, "%s", changes);
    requote(text);
    ck_assert_int_eq(json_object_update_new(job, json_loads(text, 0, NULL)), 0);
    char *changed = json_dumps(job, 0);
    simulation s = create(changed);
    free(changed);
    json_decref(job);
    return s;
}

emi_status simulation_try(simulation *s, double t) {
    if (s->status == EMI_OK)
        s->status = emi_sim_prepare(s->sim, report);
    while (s->status == EMI_OK && !emi_sim_finished(s->sim) && emi_sim_time(s->sim) < t * (1 - 1e-9))
        s->status = emi_sim_advance(s->sim, report);
    return s->status;
}

const double *simulation_at(simulation *s, double t) {
    assert_ok(simulation_try(s, t));
    ck_assert_double_le(fabs(emi_sim_time(s->sim) - t), 1e-9 * t);
    return emi_sim_sample(s->sim);
}

double simulations_differ(simulation *a, simulation *b) {
    assert_ok(simulation_try(a, 0));
    assert_ok(simulation_try(b, 0));
    double most = 0;
    while (!emi_sim_finished(a->sim)) {
        assert_ok(emi_sim_advance(a->sim, report));
        simulation_at(b, emi_sim_time(a->sim));
        for (size_t node = 0; node < a->sim->d.surface.node_count; node++) {
            double difference = fabs(a->sim->stepper->v[node] - b->sim->stepper->v[node]);
            most = difference <= most ? most : isnan(difference) ? INFINITY : difference;
        }
    }
    return most;
}

emi_robin_map *simulation_map(const simulation *s) {
    return ((const emi_splitting *)s->sim->stepper)->map;
}

void simulation_destroy(simulation *s) {
    emi_sim_destroy(s->sim);
    emi_job_destroy(s->job);
}
