/* Checkpoints and adopted factors, with steps under error control and across a hand-over to them. */
#include "simulate.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char path[] = "/tmp/emi-checkpoint-XXXXXX";

static const char SQUID[] = "'model': 'hodgkin-huxley'";
/* From 0.6 ms on, the conductance is far too stiff for a step of 0.02 ms. */
static const char STIFFENING[] = "'model': {'equations': ['ds/dt = 20 * ((t > 0.6) - s)', 'i_ion = (1 + 500 "
                                 "* s) * (v + 20)', 'v(0) = -65',"
                                 " 's(0) = 0']}";
static const char STIFF[] =
    "'model': {'equations': ['ds/dt = 1 - s', 'i_ion = 500 * s * (v + 20)', 'v(0) = -65', 's(0) = 1']}";

typedef struct {
    const char *solver, *membrane, *step;
    int threads;
    size_t warnings;
} setting;

static const setting SETTINGS[] = {
    {"direct", SQUID, "", 1, 0},
    {"direct", SQUID, "", 2, 0},
    {"two-level", SQUID, "", 1, 0},
    {"two-level", SQUID, "", 2, 0},
    {"direct", STIFFENING, ", 'step': 0.02", 1, 2},
    {"two-level", STIFFENING, ", 'step': 0.02", 1, 2},
    {"direct", STIFF, ", 'step': 0.02", 1, 1},
};
enum { SETTING_COUNT = sizeof SETTINGS / sizeof *SETTINGS, WITHOUT_A_STEP = 4, PROBES = 4 };

static simulation strand(setting s, double end, double amplitude) {
    simulation made = simulation_create(
        "{'mesh': {'unit': 'um', 'sheet': {'cells': [3, 1], 'size': [40, 20], 'padding': 10, 'spacing': 10}},"
        " 'extracellular': {'conductivity': 20}, 'cells': [{'conductivity': 4}], 'membranes': [{%s}],"
        " 'junctions': [{'model': 'passive', 'parameters': {'resistance': 0.005}}],"
        " 'stimuli': [{'cells': [1], 'amplitude': %g, 'start': 0.2, 'duration': 0.3},"
        "             {'type': 'field', 'amplitude': 200, 'direction': [1, 0], 'start': 1, 'duration': "
        "0.25}],"
        " 'solver': {'type': '%s'}, 'time': {'end': %g%s}, 'output': {'every': 0.1},"
        " 'probes': [{'name': 'v', 'cells': [3]}, {'name': 'u', 'quantity': 'u', 'at': [-5, 3]},"
        "            {'name': 'all', 'quantity': 'i_membrane', 'cells': [1]},"
        "            {'name': 'ionic', 'quantity': 'i_ion'}]}",
        s.membrane, amplitude, s.solver, end, s.step);
    assert_ok(made.status);
    emi_sim_limit_threads(made.sim, s.threads);
    return made;
}

static void forget_warnings(void) {
    emi_report_destroy(report);
    report = emi_report_create();
}

static simulation restored(setting s, double end) {
    forget_warnings();
    simulation made = strand(s, end, 300);
    simulation_at(&made, 0);
    assert_ok(emi_sim_restore(made.sim, path, report));
    return made;
}

static bool stop_at_once(void *context, double time) {
    (void)context, (void)time;
    return false;
}

/* The run moves to a new simulation at every seventh tick, which falls on samples, between them and on edges.
 */
START_TEST(a_run_that_is_restored_again_and_again_has_the_same_bits) {
    const setting s = SETTINGS[_i];
    double expected[21][PROBES];
    close(mkstemp(path));
    simulation undisturbed = strand(s, 2, 300);
    for (int sample = 0; sample <= 20; sample++)
        memcpy(expected[sample], simulation_at(&undisturbed, sample * 0.1), sizeof *expected);
    ck_assert_uint_eq(emi_report_warning_count(report), s.warnings);
    ck_assert_int_eq(undisturbed.sim->stepper->ops->scheme, EMI_SCHEME_IMPLICIT);

    simulation moving = strand(s, 2, 300);
    simulation_at(&moving, 0);
    int sample = 0;
    for (int tick = 0; !emi_sim_finished(moving.sim); tick++) {
        if (tick % 7 == 0) {
            assert_ok(emi_sim_save(moving.sim, path, report));
            simulation_destroy(&moving);
            moving = restored(s, 2);
        }
        emi_sim_set_tick(moving.sim, stop_at_once, NULL);
        assert_ok(emi_sim_advance(moving.sim, report));
        sample += emi_sim_at_sample(moving.sim);
        for (int p = 0; emi_sim_at_sample(moving.sim) && p < PROBES; p++)
            ck_assert_msg(emi_sim_sample(moving.sim)[p] == expected[sample][p],
                          "probe %d is off by %g at %g ms", p,
                          emi_sim_sample(moving.sim)[p] - expected[sample][p], emi_sim_time(moving.sim));
    }
    unlink(path);
    ck_assert_int_eq(sample, 20);
    ck_assert_uint_eq(emi_report_warning_count(report), s.warnings);
    ck_assert_int_eq(moving.sim->stepper->clock.count, undisturbed.sim->stepper->clock.count);
    ck_assert_int_eq(moving.sim->stats.rejected_steps, undisturbed.sim->stats.rejected_steps);
    simulation_destroy(&moving);
    simulation_destroy(&undisturbed);
}
END_TEST

/* The largest difference in the first probe, in mV, over the samples that are left. */
static double samples_differ(simulation *a, simulation *b) {
    double most = 0;
    assert_ok(simulation_try(a, 0));
    while (!emi_sim_finished(a->sim)) {
        assert_ok(emi_sim_advance(a->sim, report));
        double difference = fabs(emi_sim_sample(a->sim)[0] - simulation_at(b, emi_sim_time(a->sim))[0]);
        most = difference <= most ? most : isnan(difference) ? INFINITY : difference;
    }
    return most;
}

/* Runs with other steps each have their own error, for which the default tolerance allows this much, in mV.
 */
static const double OTHER_STEPS = 0.5;

/* The first ends are on a pulse's start, within it, and on its end. */
START_TEST(a_finished_run_goes_on_to_a_later_end) {
    static const double ENDS[] = {0.2, 0.3, 0.5, 1.1};
    close(mkstemp(path));
    for (size_t i = 0; i < sizeof ENDS / sizeof *ENDS; i++) {
        simulation first = strand(SETTINGS[_i], ENDS[i], 300);
        simulation_at(&first, ENDS[i]);
        assert_ok(emi_sim_save(first.sim, path, report));
        simulation later = restored(SETTINGS[_i], 2), whole = strand(SETTINGS[_i], 2, 300);
        ck_assert_double_eq(emi_sim_sample(later.sim)[0], emi_sim_sample(first.sim)[0]);
        ck_assert_double_le(samples_differ(&later, &whole), OTHER_STEPS);
        simulation_destroy(&first);
        simulation_destroy(&later);
        simulation_destroy(&whole);
    }
    unlink(path);
}
END_TEST

static void flip_a_bit(long offset) {
    FILE *file = fopen(path, "r+b");
    ck_assert(file && fseek(file, offset, SEEK_SET) == 0);
    int byte = fgetc(file) ^ 0x10;
    ck_assert(fseek(file, offset, SEEK_SET) == 0 && fputc(byte, file) == byte);
    fclose(file);
}

/* Every word of the header and of the stepper's counters is damaged in turn, and then some of the rest. */
START_TEST(a_damaged_checkpoint_is_refused_and_changes_nothing) {
    enum { COUNTERS_END = 320, PRIME_STRIDE = 997 };
    const setting s = SETTINGS[2 * _i];
    close(mkstemp(path));
    simulation saved = strand(s, 2, 300), fresh = strand(s, 2, 300), other = strand(s, 2, 300);
    simulation_at(&saved, 1.1);
    assert_ok(emi_sim_save(saved.sim, path, report));
    simulation_at(&fresh, 0);
    FILE *file = fopen(path, "rb");
    ck_assert(file && fseek(file, 0, SEEK_END) == 0);
    long size = ftell(file);
    fclose(file);
    for (long offset = 0; offset < size; offset += offset < COUNTERS_END ? 4 : PRIME_STRIDE) {
        flip_a_bit(offset);
        ck_assert_msg(emi_sim_restore(fresh.sim, path, report) != EMI_OK, "byte %ld is not checked", offset);
        flip_a_bit(offset);
    }
    ck_assert_int_eq(truncate(path, size - 1), 0);
    ck_assert_int_eq(emi_sim_restore(fresh.sim, path, report), EMI_INVALID);
    unlink(path);
    forget_warnings();
    ck_assert_double_eq(emi_sim_time(fresh.sim), 0);
    ck_assert_double_eq(samples_differ(&fresh, &other), 0);
    simulation_destroy(&saved);
    simulation_destroy(&fresh);
    simulation_destroy(&other);
}
END_TEST

START_TEST(a_checkpoint_of_the_other_kind_of_steps_is_refused) {
    setting kinds[2] = {SETTINGS[0], SETTINGS[0]};
    kinds[1].step = ", 'step': 0.01";
    close(mkstemp(path));
    simulation saved = strand(kinds[_i], 2, 300), other = strand(kinds[!_i], 2, 300);
    simulation_at(&saved, 0.3);
    assert_ok(emi_sim_save(saved.sim, path, report));
    simulation_at(&other, 0);
    ck_assert_int_eq(emi_sim_restore(other.sim, path, report), EMI_INVALID);
    unlink(path);
    assert_fault(NULL, "another mesh, model, step");
    simulation_destroy(&saved);
    simulation_destroy(&other);
}
END_TEST

START_TEST(a_job_that_adopts_factors_has_the_samples_of_a_run_of_its_own) {
    simulation donor = strand(SETTINGS[_i], 2, 300), heir = strand(SETTINGS[_i], 2, 400),
               alone = strand(SETTINGS[_i], 2, 400);
    simulation_at(&donor, 2);
    ck_assert(emi_sim_adopt(heir.sim, donor.sim) == (_i < WITHOUT_A_STEP));
    simulation_destroy(&donor);
    ck_assert_double_eq(samples_differ(&heir, &alone), 0);
    ck_assert((heir.sim->stats.factorizations < alone.sim->stats.factorizations) == (_i < WITHOUT_A_STEP));
    simulation_destroy(&heir);
    simulation_destroy(&alone);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_run_that_is_restored_again_and_again_has_the_same_bits, 0, SETTING_COUNT);
    tcase_add_loop_test(tests, a_finished_run_goes_on_to_a_later_end, 0, SETTING_COUNT);
    tcase_add_loop_test(tests, a_damaged_checkpoint_is_refused_and_changes_nothing, 0, 3);
    tcase_add_loop_test(tests, a_checkpoint_of_the_other_kind_of_steps_is_refused, 0, 2);
    tcase_add_loop_test(tests, a_job_that_adopts_factors_has_the_samples_of_a_run_of_its_own, 0,
                        SETTING_COUNT);
}
