/* A file in the making, which appears under its name only when it is whole and on disk. It allocates nothing.
 * After an error, writing does nothing and closing reports it. */
#ifndef EMI_RESULT_SINK_H
#define EMI_RESULT_SINK_H

#include "support/report.h"

typedef struct {
    const char *name;
    int folder, file, error;
    size_t used;
    char buffer[32768];
} emi_sink;

void emi_sink_open(emi_sink *sink, const char *folder, const char *name);
/* At most 512 bytes at a time. */
void emi_sink_write(emi_sink *sink, const void *bytes, size_t size);
void emi_sink_print(emi_sink *sink, const char *format, ...) EMI_PRINTF(2);
emi_status emi_sink_close(emi_sink *sink, emi_report *report);

#endif
