/* Checkpoints, and handing a factorisation from one simulation to the next. */
#include "simulate.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char SHORT[] = "{'time': {'end': 2, 'step': 0.01}}",
                  LONG[] = "{'time': {'end': 4, 'step': 0.01}}";
static char path[] = "/tmp/emi-checkpoint-XXXXXX";

static void save_strand_at(double t) {
    close(mkstemp(path));
    simulation s = simulation_of_example("strand", SHORT);
    simulation_at(&s, t);
    assert_ok(emi_sim_save(s.sim, path, report));
    simulation_destroy(&s);
}

START_TEST(a_restored_wave_goes_on_like_an_undisturbed_one) {
    double t = _i ? 2 : 1; /* during the stimulus; and at the end, where the basis is not kept */
    save_strand_at(t);
    simulation restored = simulation_of_example("strand", LONG),
               undisturbed = simulation_of_example("strand", LONG);
    simulation_at(&restored, 0);
    assert_ok(emi_sim_restore(restored.sim, path, report));
    unlink(path);
    ck_assert_double_eq_tol(emi_sim_time(restored.sim), t, 1e-12);
    ck_assert_double_eq_tol(emi_sim_sample(restored.sim)[0], simulation_at(&undisturbed, t)[0], 1e-3);
    ck_assert_double_le(simulations_differ(&restored, &undisturbed), _i ? 1e-3 : 0);
    simulation_destroy(&restored);
    simulation_destroy(&undisturbed);
}
END_TEST

/* Each is of the same job at 1 ms. */
START_TEST(a_checkpoint_of_every_release_restores_in_mid_run) {
    static const char *const KEPT[] = {"tests/data/release-0.1/unfinished.checkpoint",
                                       "tests/data/release-0.2/unfinished.checkpoint"};
    char text[1024] = "";
    FILE *job = fopen("tests/data/release-0.1/jobs/94f0d8f032ddec69/job.json", "r");
    ck_assert(job && fgets(text, sizeof text, job));
    fclose(job);
    simulation restored = simulation_create("%s", text), undisturbed = simulation_create("%s", text);
    simulation_at(&restored, 0);
    assert_ok(emi_sim_restore(restored.sim, KEPT[_i], report));
    ck_assert_double_eq_tol(emi_sim_time(restored.sim), 1, 1e-12);
    ck_assert_int_gt(emi_reduced_basis_size(simulation_map(&restored)->basis), 0);
    ck_assert_double_le(simulations_differ(&restored, &undisturbed), 1e-3);
    simulation_destroy(&restored);
    simulation_destroy(&undisturbed);
}
END_TEST

static void overwrite(long offset, int byte) {
    FILE *file = fopen(path, "r+b");
    ck_assert_ptr_nonnull(file);
    ck_assert(fseek(file, offset, SEEK_SET) == 0 && fputc(byte, file) == byte);
    fclose(file);
}

START_TEST(a_checkpoint_that_does_not_fit_is_refused_and_changes_nothing) {
    static const char *const CAUSES[] = {"damaged", "damaged", "has version 9", "another mesh",
                                         "after the job's end"};
    save_strand_at(0.2);
    if (_i == 0)
        ck_assert_int_eq(truncate(path, 5000), 0);
    if (_i == 1 || _i == 2)
        overwrite(_i == 1 ? 5007 : 8, 9);
    simulation s = simulation_of_example("strand", _i == 3   ? "{'method': {'degree': 2}}"
                                                   : _i == 4 ? "{'time': {'end': 0.1, 'step': 0.01}}"
                                                             : SHORT);
    simulation_at(&s, 0);
    ck_assert_int_eq(emi_sim_restore(s.sim, path, report), _i == 2 ? EMI_UNAVAILABLE : EMI_INVALID);
    unlink(path);
    assert_fault(NULL, CAUSES[_i]);
    ck_assert_double_eq(s.sim->stepper->v[0], -65);
    ck_assert_double_eq(emi_sim_time(s.sim), 0);
    simulation_destroy(&s);
}
END_TEST

START_TEST(a_job_with_the_same_matrix_takes_over_the_factor_and_the_basis) {
    const char *stronger =
        "{'stimuli': [{'cells': [2, 4], 'where': {'box': [[0, 0, 0], [120, 0, 64]]}, 'amplitude': 450,"
        " 'start': 5, 'duration': 10}], 'boundaries': [{'potential': 3}]}";
    simulation donor = simulation_of_example("sheet-small", "{}");
    simulation heir = simulation_of_example("sheet-small", stronger),
               alone = simulation_of_example("sheet-small", stronger);
    simulation other = simulation_of_example("sheet-small", "{'cells': [{'conductivity': 5}]}");
    simulation_at(&donor, 25);
    ck_assert(!emi_sim_adopt(other.sim, donor.sim));
    ck_assert(emi_sim_adopt(heir.sim, donor.sim));
    simulation_destroy(&donor);
    ck_assert_double_le(simulations_differ(&heir, &alone), 1e-3);
    ck_assert_int_eq(heir.sim->stats.factorizations, 0);
    ck_assert_int_lt(4 * heir.sim->stats.solves, alone.sim->stats.solves);
    simulation_destroy(&heir);
    simulation_destroy(&alone);
    simulation_destroy(&other);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_checkpoint_of_every_release_restores_in_mid_run, 0, 2);
    tcase_add_loop_test(tests, a_restored_wave_goes_on_like_an_undisturbed_one, 0, 2);
    tcase_add_loop_test(tests, a_checkpoint_that_does_not_fit_is_refused_and_changes_nothing, 0, 5);
    tcase_add_test(tests, a_job_with_the_same_matrix_takes_over_the_factor_and_the_basis);
}
