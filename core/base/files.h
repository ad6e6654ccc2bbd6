/* The one way from a name in a job, a mesh or a model to a file. Messages quote names, never paths. */
#ifndef EMI_BASE_FILES_H
#define EMI_BASE_FILES_H

#include "emi.h"
#include "support/pool.h"

/* The path of the regular file that `name` means, or NULL with the cause in the report. */
const char *emi_files_resolve(const emi_files *files, const char *name, emi_pool *pool, emi_report *report);
/* Whether emi_files_resolve would succeed. */
bool emi_files_has(const emi_files *files, const char *name);
/* The name of the file that the file `parent` refers to as `reference`. NULL without memory. */
const char *emi_files_sibling(emi_pool *pool, const char *parent, const char *reference);
/* Reads the whole file, with a NUL after it. A file over `limit` bytes is refused unread. */
emi_status emi_files_read(const emi_files *files, const char *name, size_t limit, emi_pool *pool,
                          emi_report *report, char **bytes, size_t *size);

#endif
