#include "support/result_writer.h"

#include "support/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SAMPLE_FORMAT "%.12g"

double emi_result_round(double value) {
    char text[32];
    snprintf(text, sizeof text, SAMPLE_FORMAT, value);
    return strtod(text, NULL);
}

static void write_sample(FILE *out, double value, const char *not_finite) {
    if (isfinite(value))
        fprintf(out, SAMPLE_FORMAT, value);
    else
        fputs(not_finite, out);
}

/* ---- CSV ---- */

/* A probe named like the first column gets underscores: one more than any other probe has after "time". */
static void write_time_suffix(FILE *out, const emi_probe_label *probes, size_t count) {
    size_t most = 0;
    for (size_t p = 0; p < count; p++) {
        const char *rest =
            strncmp(probes[p].name, "time", strlen("time")) == 0 ? probes[p].name + strlen("time") : "";
        if (!rest[strspn(rest, "_")] && strlen(rest) > most)
            most = strlen(rest);
    }
    for (size_t i = 0; i <= most; i++)
        fputc('_', out);
}

void emi_result_csv_header(FILE *out, const emi_probe_label *probes, size_t count) {
    fputs("time", out);
    for (size_t p = 0; p < count; p++) {
        fputc(',', out);
        emi_text_write_csv(out, probes[p].name);
        if (strcmp(probes[p].name, "time") == 0)
            write_time_suffix(out, probes, count);
    }
    fputc('\n', out);
}

void emi_result_csv_row(FILE *out, double time, const double *values, size_t count) {
    write_sample(out, time, "");
    for (size_t p = 0; p < count; p++) {
        fputc(',', out);
        write_sample(out, values[p], "");
    }
    fputc('\n', out);
}

/* ---- Pieces of JSON ---- */

/* The escapes are Jansson's. Writing them here needs no memory, so only the stream can fail. */
static void write_string(FILE *out, const char *text) {
    static const char SPECIAL[] = "\"\\\b\f\n\r\t", ESCAPES[] = "\"\\bfnrt";
    fputc('"', out);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        const char *special = strchr(SPECIAL, *c);
        if (special)
            fprintf(out, "\\%c", ESCAPES[special - SPECIAL]);
        else if (*c < ' ')
            fprintf(out, "\\u%04X", *c);
        else
            fputc(*c, out);
    }
    fputc('"', out);
}

void emi_result_json_key(FILE *out, const char *name) {
    write_string(out, name);
    fputc(':', out);
}

void emi_result_json_number(FILE *out, double value) {
    write_sample(out, value, "null");
}

void emi_result_json_array(FILE *out, const double *values, size_t count) {
    fputc('[', out);
    emi_result_append(&(emi_result_writer){0}, out, values, count, 1);
    fputc(']', out);
}

static void write_member(FILE *out, const char *name, const json_t *value) {
    fprintf(out, ",\"%s\":", name);
    json_dumpf(value ? value : json_null(), out, JSON_COMPACT | JSON_ENCODE_ANY);
}

/* ---- The JSON document ---- */

emi_result_writer emi_result_begin(FILE *out, const emi_result_metadata *metadata) {
    if (metadata->id)
        fprintf(out, "{\"id\":\"%s\",\"state\":\"%s\",\"since\":%lld,\"next\":%lld", metadata->id,
                metadata->state, (long long)metadata->since, (long long)metadata->next);
    else
        fprintf(out, "{\"state\":\"%s\"", metadata->state);
    fputs(",\n\"time\":[", out);
    return (emi_result_writer){.metadata = metadata};
}

void emi_result_append(emi_result_writer *writer, FILE *out, const double *values, size_t count,
                       size_t stride) {
    for (size_t i = 0; i < count; i++) {
        if (writer->column_has_values)
            fputc(',', out);
        writer->column_has_values = true;
        emi_result_json_number(out, values[i * stride]);
    }
}

static void write_units(FILE *out, const emi_result_metadata *metadata) {
    fputs(",\n\"units\":{", out);
    for (size_t p = 0; p < metadata->probe_count; p++) {
        fputs(p ? "," : "", out);
        emi_result_json_key(out, metadata->probes[p].name);
        write_string(out, metadata->probes[p].unit);
    }
    fputc('}', out);
}

/* The summary's members become the result's. Its text is copied, so that every digit is kept. */
static void write_summary(FILE *out, const char *summary) {
    const char *first = strchr(summary, '"'), *end = strrchr(summary, '}');
    if (first && end && end > first)
        fprintf(out, ",\n%.*s", (int)(end - first), first);
}

static void write_provenance(FILE *out, const emi_result_metadata *metadata) {
    fputs(",\n\"provenance\":{\"version\":", out);
    write_string(out, metadata->provenance.version);
    fprintf(out, ",\"job\":%s", metadata->provenance.job);
    write_member(out, "files", metadata->provenance.files);
    fputc('}', out);
}

static void end_document(FILE *out, const emi_result_metadata *metadata) {
    fputc('}', out);
    write_units(out, metadata);
    write_member(out, "failure", metadata->failure);
    write_member(out, "warnings", metadata->warnings);
    if (metadata->threshold)
        write_member(out, "threshold", metadata->threshold);
    if (metadata->summary)
        write_summary(out, metadata->summary);
    if (metadata->provenance.version)
        write_provenance(out, metadata);
    fputs("}\n", out);
}

/* Each trace has a line. The daemon breaks the line after a trace, and `emi run` before it. */
bool emi_result_next_column(emi_result_writer *writer, FILE *out) {
    const emi_result_metadata *metadata = writer->metadata;
    size_t probe = writer->column;
    fputs(probe == 0 ? "],\n\"traces\":{" : metadata->id ? "]\n" : "]", out);
    if (probe == metadata->probe_count) {
        end_document(out, metadata);
        return false;
    }
    fputs(probe ? "," : "", out);
    fputs(metadata->id ? "" : "\n", out);
    emi_result_json_key(out, metadata->probes[probe].name);
    fputc('[', out);
    *writer = (emi_result_writer){.metadata = metadata, .column = probe + 1};
    return true;
}
