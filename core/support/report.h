/* Adding faults and warnings to a report. */
#ifndef EMI_SUPPORT_REPORT_H
#define EMI_SUPPORT_REPORT_H

#include "emi.h"

#define EMI_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* A report keeps this many faults, and as many warnings. */
enum { EMI_REPORT_CAPACITY = 100 };

/* Adds a fault, or a warning if the status is EMI_OK. A NULL pointer means the report's current place. */
void emi_report_add(emi_report *report, emi_status status, const char *pointer, const char *format, ...)
    EMI_PRINTF(4);

/* These add a fault and give its status. They are macros so that static analysis sees that value. */
#define emi_fail(report, status, ...) (emi_report_add(report, status, NULL, __VA_ARGS__), (status))
#define emi_fail_at(report, status, pointer, ...) \
    (emi_report_add(report, status, pointer, __VA_ARGS__), (status))
#define emi_fail_memory(report, what) emi_fail(report, EMI_MEMORY, "out of memory for %s", what)
/* A warning's cause is a string constant; docs/results.md lists them. That of emi_warn is "input". */
#define emi_warn(report, ...) emi_report_add(report, EMI_OK, NULL, __VA_ARGS__)
void emi_warn_at(emi_report *report, const char *cause, const char *pointer, const char *format, ...)
    EMI_PRINTF(4);
/* Adds all of one report's warnings to another. */
void emi_report_copy_warnings(const emi_report *from, emi_report *to);

/* Sets the pointer of faults that bring none, for code that does not know the job. It is copied. */
void emi_report_set_place(emi_report *report, const char *pointer);
/* Gives the last fault a position in the job's text. */
void emi_report_set_position(emi_report *report, int line, int column);
/* The first fault's status, or EMI_OK. */
emi_status emi_report_status(const emi_report *report);
/* Adds the fault for the current errno: "cannot <action> <name>: <reason>". */
emi_status emi_fail_errno(emi_report *report, const char *action, const char *name);

#endif
