#include "suite.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

emi_report *report;

static const char *first_message(void) {
    return emi_report_fault_count(report) ? emi_report_fault(report, 0)->message : "(no fault)";
}

void assert_ok(emi_status status) {
    ck_assert_msg(status == EMI_OK, "%s: %s", emi_status_name(status), first_message());
}

void assert_fault(const char *pointer, const char *words) {
    for (size_t i = 0; i < emi_report_fault_count(report); i++) {
        const emi_fault *fault = emi_report_fault(report, i);
        if ((!pointer || strcmp(fault->pointer, pointer) == 0) && strstr(fault->message, words))
            return;
    }
    ck_abort_msg("no fault at %s says \"%s\"; the first is: %s", pointer ? pointer : "any place", words,
                 first_message());
}

static void set_up(void) {
    report = emi_report_create();
}

static void tear_down(void) {
    emi_report_destroy(report);
}

int main(void) {
    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("tests");
    tcase_set_timeout(tests, 300);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
