#include "support/study/study.h"

#include "support/json_edit.h"
#include "support/json_members.h"
#include "support/report.h"
#include "support/report_json.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_FIELDS = 32, LONGEST_NAME = 1024, POINTER_SIZE = 1024 };

/* ---- Members ---- */

static double count_members(const emi_study *study) {
    double count = 1;
    const char *pointer;
    json_t *list;
    json_object_foreach(study->vary, pointer, list) {
        count = (double)json_array_size(list) * (study->is_list ? 1 : count);
    }
    return count;
}

size_t emi_study_size(const emi_study *study) {
    return (size_t)count_members(study);
}

const char *emi_study_mode(const emi_study *study) {
    return study->is_list ? "list" : "grid";
}

/* Which of a field's values the member has. In a grid the last field changes fastest. */
static size_t value_index(const emi_study *study, const char *field, size_t member) {
    if (study->is_list)
        return member;
    size_t length = 0;
    const char *pointer;
    json_t *list;
    json_object_foreach(study->vary, pointer, list) {
        if (length)
            member /= json_array_size(list);
        if (strcmp(pointer, field) == 0)
            length = json_array_size(list);
    }
    return length ? member % length : 0;
}

json_t *emi_study_values(const emi_study *study, size_t member) {
    json_t *values = json_object(), *list;
    const char *pointer;
    json_object_foreach(study->vary, pointer, list) {
        json_object_set(values, pointer, json_array_get(list, value_index(study, pointer, member)));
    }
    return values;
}

char *emi_study_job(const emi_study *study, size_t member, int end, emi_report *report) {
    json_t *job = json_deep_copy(study->job), *list;
    bool placed = true;
    const char *pointer;
    json_object_foreach(study->vary, pointer, list) {
        placed =
            placed && emi_json_set(job, pointer, json_array_get(list, value_index(study, pointer, member)));
    }
    placed =
        placed && (!study->search || emi_threshold_set(&study->threshold, study->threshold.range[end], job));
    char *text = placed ? emi_json_exact_text(job) : NULL;
    json_decref(job);
    if (!placed)
        emi_report_add(report, EMI_INVALID, "", "in member %zu, one varied field removes another's place",
                       member);
    else if (!text)
        emi_report_add(report, EMI_MEMORY, "", "out of memory for the job");
    return text;
}

/* ---- The faults of members ---- */

/* What follows `field` in a pointer to that field or into it; otherwise NULL. */
static const char *within(const char *pointer, const char *field) {
    size_t length = strlen(field);
    return strncmp(pointer, field, length) == 0 && (!pointer[length] || pointer[length] == '/')
               ? pointer + length
               : NULL;
}

static void move_pointer(const emi_study *study, size_t member, const char *pointer,
                         char moved[POINTER_SIZE]) {
    const char *field;
    json_t *list;
    snprintf(moved, POINTER_SIZE, "%s%s", within(pointer, "/threshold") ? "" : "/job", pointer);
    json_object_foreach(study->vary, field, list) {
        if (within(pointer, field))
            snprintf(moved, POINTER_SIZE, "/vary/%s/%zu%s", emi_json_escape(field).text,
                     value_index(study, field, member), within(pointer, field));
    }
}

static json_t *locate_fault(const emi_study *study, size_t member, int end, emi_fault fault) {
    char moved[POINTER_SIZE], message[2 * POINTER_SIZE];
    move_pointer(study, member, fault.pointer, moved);
    snprintf(message, sizeof message, "with %s = %.9g: %s", fault.pointer, study->threshold.range[end],
             fault.message);
    bool searched = study->search && within(fault.pointer, study->threshold.field);
    fault.pointer = searched ? "/threshold" : moved;
    fault.message = searched ? message : fault.message;
    fault.line = 0; /* it counted in the member's job, which the user never wrote */
    return emi_fault_json(&fault);
}

void emi_study_add_faults(const emi_study *study, size_t member, int end, const emi_report *report,
                          json_t *faults) {
    for (size_t i = 0; i < emi_report_fault_count(report) && json_array_size(faults) < EMI_REPORT_CAPACITY;
         i++) {
        json_t *fault = locate_fault(study, member, end, *emi_report_fault(report, i));
        bool known = false;
        for (size_t earlier = 0; earlier < json_array_size(faults); earlier++)
            known |= json_equal(json_array_get(faults, earlier), fault);
        if (!known)
            json_array_append(faults, fault);
        json_decref(fault);
    }
}

void emi_study_parse_members(const emi_study *study, void (*visit)(void *context, const emi_job *job),
                             void *context, json_t *faults) {
    size_t ends = study->search ? 2 : 1;
    for (size_t i = 0; i < ends * emi_study_size(study); i++) {
        emi_report *report = emi_report_create();
        if (!report)
            return; /* the member meets the same fault when it runs */
        emi_job *job = NULL;
        char *text = emi_study_job(study, i / ends, (int)(i % ends), report);
        if (text && emi_job_parse(text, strlen(text), report, &job) == EMI_OK && visit)
            visit(context, job);
        emi_study_add_faults(study, i / ends, (int)(i % ends), report, faults);
        emi_job_destroy(job);
        free(text);
        emi_report_destroy(report);
    }
}

/* ---- The document ---- */

static void check_keys(const emi_study *study, emi_report *report) {
    emi_report_unknown_keys(report, "", study->document,
                            (const char *[]){"name", "job", "vary", "mode", "threshold", "start", NULL});
    if (json_object_get(study->document, "name") && (!study->name || strlen(study->name) > LONGEST_NAME))
        emi_report_add(report, EMI_INVALID, "/name", "must be a string of at most %d bytes", LONGEST_NAME);
    if (!json_is_object(study->job))
        emi_report_add(report, EMI_INVALID, "/job", "a study needs its job, as an object");
    if (json_object_get(study->document, "mode") &&
        strcmp(text_of(study->document, "mode"), emi_study_mode(study)) != 0)
        emi_report_add(report, EMI_INVALID, "/mode", "must be \"grid\" or \"list\"");
    if (json_object_get(study->document, "start") && !*text_of(study->document, "start"))
        emi_report_add(report, EMI_INVALID, "/start", "must be the name of a file with a job's final state");
}

#define NO_PLACE "is not a JSON pointer to a place in the job, like /stimuli/0/amplitude"

/* Puts the first values into `first`, a copy of the job. */
static void check_fields(const emi_study *study, json_t *first, emi_report *report) {
    json_t *vary = study->vary, *list;
    if (json_object_size(vary) == 0 || json_object_size(vary) > MOST_FIELDS) {
        emi_report_add(report, EMI_INVALID, "/vary",
                       "must give 1 to %d fields their values, as in {\"/stimuli/0/amplitude\": [10, 20]}",
                       MOST_FIELDS);
        return;
    }
    size_t first_length = json_array_size(json_object_iter_value(json_object_iter(vary)));
    const char *pointer;
    json_object_foreach(vary, pointer, list) {
        size_t length = json_array_size(list);
        char place[POINTER_SIZE];
        snprintf(place, sizeof place, "/vary/%s", emi_json_escape(pointer).text);
        if (length == 0)
            emi_report_add(report, EMI_INVALID, place, "must be a list of at least one value");
        else if (study->is_list && length != first_length)
            emi_report_add(report, EMI_INVALID, place, "has %zu values but the first list has %zu", length,
                           first_length);
        else if (json_is_object(first) && !emi_json_set(first, pointer, json_array_get(list, 0)))
            emi_report_add(report, EMI_INVALID, place, NO_PLACE);
        else if (study->search && strcmp(pointer, study->threshold.field) == 0)
            emi_report_add(report, EMI_INVALID, place,
                           "is the field of the search, so it cannot be varied too");
    }
}

json_t *emi_study_load(const char *text, size_t size, emi_report *report) {
    char *strict = NULL;
    if (emi_strict_json(text, size, report, &strict) != EMI_OK)
        return NULL;
    json_error_t error;
    json_t *document = json_loads(strict, JSON_DECODE_ANY, &error);
    if (!document) /* a whole number may be too large for an integer */
        document = json_loads(strict, JSON_DECODE_ANY | JSON_DECODE_INT_AS_REAL, &error);
    free(strict);
    if (!document)
        emi_report_add(report, EMI_INVALID, "", "%s", error.text);
    return document;
}

emi_study emi_study_read(json_t *document, size_t most_members, emi_report *report) {
    emi_study study = {.document = document,
                       .name = json_string_value(json_object_get(document, "name")),
                       .job = json_object_get(document, "job"),
                       .vary = json_object_get(document, "vary"),
                       .is_list = strcmp(text_of(document, "mode"), "list") == 0,
                       .start = json_string_value(json_object_get(document, "start")),
                       .search = json_object_get(document, "threshold")};
    if (!json_is_object(document)) {
        emi_report_add(report, EMI_INVALID, "", "a study must be an object");
        return study;
    }
    check_keys(&study, report);
    if (study.search)
        study.threshold = emi_threshold_read(study.search, report);
    json_t *first = json_deep_copy(study.job);
    if (study.vary)
        check_fields(&study, first, report);
    if (study.search && *study.threshold.field == '/' && json_is_object(first) &&
        !emi_threshold_set(&study.threshold, 0, first))
        emi_report_add(report, EMI_INVALID, "/threshold/field", NO_PLACE);
    json_decref(first);
    if (count_members(&study) > (double)most_members)
        emi_report_add(report, EMI_LIMIT, "/vary", "the sweep has %.0f members; the limit is %zu",
                       count_members(&study), most_members);
    return study;
}
