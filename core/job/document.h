/* From a job file, as people save and type it, to a JSON tree. */
#ifndef EMI_JOB_DOCUMENT_H
#define EMI_JOB_DOCUMENT_H

#include "emi.h"
#include "support/pool.h"

#include <jansson.h>

/* Gives the tree, which the caller releases and whose numbers are all reals, and the same document as one
 * line of strict JSON in the pool. NULL on failure, with the line and the column in the report. */
json_t *emi_document_parse(emi_pool *pool, const char *bytes, size_t size, emi_report *report,
                           const char **strict);

#endif
