/* A report holds its text in place, so that running out of memory can itself be reported. */
#include "support/report.h"

#include "support/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { POINTER_SIZE = 256, MESSAGE_SIZE = 768 };

typedef struct {
    emi_fault fault;
    char pointer[POINTER_SIZE], message[MESSAGE_SIZE];
} entry;

typedef struct {
    size_t count;
    entry entries[EMI_REPORT_CAPACITY];
} entry_list;

struct emi_report {
    entry_list faults, warnings;
    char place[POINTER_SIZE];
};

static const struct {
    const char *name;
    bool input;
} STATUSES[] = {
    [EMI_OK] = {"ok", false},
    [EMI_SYNTAX] = {"syntax", true},
    [EMI_INVALID] = {"invalid", true},
    [EMI_LIMIT] = {"limit", true},
    [EMI_UNAVAILABLE] = {"unavailable", true},
    [EMI_MEMORY] = {"memory", false},
    [EMI_IO] = {"io", false},
    [EMI_DISK_FULL] = {"disk-full", false},
    [EMI_INDEFINITE] = {"indefinite", false},
    [EMI_DIVERGED] = {"diverged", false},
    [EMI_NOT_FINITE] = {"not-finite", false},
    [EMI_INCOMPATIBLE] = {"incompatible-sources", false},
};

static bool is_known(emi_status status) {
    return (size_t)status < sizeof STATUSES / sizeof *STATUSES;
}

const char *emi_status_name(emi_status status) {
    return is_known(status) ? STATUSES[status].name : "unknown";
}

bool emi_status_is_input(emi_status status) {
    return is_known(status) && STATUSES[status].input;
}

emi_report *emi_report_create(void) {
    return calloc(1, sizeof(emi_report));
}

void emi_report_destroy(emi_report *report) {
    free(report);
}

size_t emi_report_fault_count(const emi_report *report) {
    return report->faults.count;
}

const emi_fault *emi_report_fault(const emi_report *report, size_t index) {
    return index < report->faults.count ? &report->faults.entries[index].fault : NULL;
}

size_t emi_report_warning_count(const emi_report *report) {
    return report->warnings.count;
}

const emi_fault *emi_report_warning(const emi_report *report, size_t index) {
    return index < report->warnings.count ? &report->warnings.entries[index].fault : NULL;
}

static __attribute__((format(printf, 5, 0))) void add(emi_report *report, emi_status status,
                                                      const char *cause, const char *pointer,
                                                      const char *format, va_list arguments) {
    entry_list *list = status == EMI_OK ? &report->warnings : &report->faults;
    if (list->count == EMI_REPORT_CAPACITY)
        return;
    entry *added = &list->entries[list->count++];
    vsnprintf(added->message, sizeof added->message, format, arguments);
    snprintf(added->pointer, sizeof added->pointer, "%s", pointer ? pointer : report->place);
    emi_text_make_printable(added->message);
    emi_text_make_printable(added->pointer);
    added->fault =
        (emi_fault){.status = status, .pointer = added->pointer, .message = added->message, .cause = cause};
}

void emi_report_add(emi_report *report, emi_status status, const char *pointer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add(report, status, status == EMI_OK ? "input" : emi_status_name(status), pointer, format, arguments);
    va_end(arguments);
}

void emi_warn_at(emi_report *report, const char *cause, const char *pointer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add(report, EMI_OK, cause, pointer, format, arguments);
    va_end(arguments);
}

void emi_report_copy_warnings(const emi_report *from, emi_report *to) {
    for (size_t i = 0; i < from->warnings.count; i++) {
        const emi_fault *warning = &from->warnings.entries[i].fault;
        emi_warn_at(to, warning->cause, warning->pointer, "%s", warning->message);
    }
}

void emi_report_set_place(emi_report *report, const char *pointer) {
    snprintf(report->place, sizeof report->place, "%s", pointer);
}

void emi_report_set_position(emi_report *report, int line, int column) {
    if (report->faults.count == 0)
        return;
    emi_fault *last = &report->faults.entries[report->faults.count - 1].fault;
    last->line = line;
    last->column = column;
}

emi_status emi_report_status(const emi_report *report) {
    return report->faults.count ? report->faults.entries[0].fault.status : EMI_OK;
}

emi_status emi_fail_errno(emi_report *report, const char *action, const char *name) {
    emi_status status = errno == ENOSPC || errno == EDQUOT ? EMI_DISK_FULL : EMI_IO;
    return emi_fail(report, status, "cannot %s %s: %s", action, name, strerror(errno));
}
