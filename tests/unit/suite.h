/* What every unit test program shares. Each defines add_tests; main is in suite.c. */
#ifndef TESTS_UNIT_SUITE_H
#define TESTS_UNIT_SUITE_H

#include "emi.h"

#include <check.h>

void add_tests(TCase *tests);

/* A fresh report for each test. */
extern emi_report *report;

/* Fails with the report's first fault unless the status is EMI_OK. */
void assert_ok(emi_status status);
/* Fails unless some fault has this pointer (any, if NULL) and holds these words. */
void assert_fault(const char *pointer, const char *words);

#endif
