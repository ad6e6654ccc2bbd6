/* A report of libemi as JSON. Each gives a new reference. */
#ifndef EMID_WORKER_FAULTS_H
#define EMID_WORKER_FAULTS_H

#include "emi.h"

#include <jansson.h>

/* [{"cause", "pointer", "message", "line", "column"}], with a position only where there is one. */
json_t *faults_of_report(const emi_report *report);
/* [{"pointer", "message"}] */
json_t *warnings_of_report(const emi_report *report);

#endif
