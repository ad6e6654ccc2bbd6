/* Files that were compressed with gzip. */
#ifndef EMI_BASE_GZIP_H
#define EMI_BASE_GZIP_H

#include "emi.h"
#include "support/pool.h"

bool emi_is_gzip(const char *bytes, size_t size);
/* Replaces `*bytes` and `*size`, which is below 4 GiB, by the unpacked content with a NUL after it. Stops as
 * soon as that exceeds `limit` bytes. `name` is for messages. */
emi_status emi_gunzip(const char *name, size_t limit, emi_pool *pool, emi_report *report, char **bytes,
                      size_t *size);

#endif
