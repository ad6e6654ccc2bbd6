/* The measures as one table, made from their JSON so that it can be had long after the run. */
#include "emi.h"
#include "support/text.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

/* Each is a member of a beat, or of what has the beat. */
static const char *const COLUMNS[] = {"name",    "unit",     "beat",  "activation", "rest",
                                      "peak",    "upstroke", "apd50", "apd90",      "minimum",
                                      "maximum", "distance", "delay", "velocity"};
enum { COLUMN_COUNT = sizeof COLUMNS / sizeof *COLUMNS };

static void write_row(FILE *out, const char *kind, const json_t *item, const json_t *beat) {
    fputs(kind, out);
    for (size_t c = 0; c < COLUMN_COUNT; c++) {
        const json_t *value = json_object_get(beat, COLUMNS[c]);
        value = value ? value : json_object_get(item, COLUMNS[c]);
        fputc(',', out);
        if (json_is_string(value))
            emi_text_write_csv(out, json_string_value(value));
        else if (json_is_number(value))
            json_dumpf(value, out, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
    }
    fputc('\n', out);
}

static void write_table(FILE *out, const json_t *measures) {
    static const char *const LISTS[][2] = {
        {"cells", "cell"}, {"probes", "probe"}, {"velocities", "velocity"}};
    fputs("kind", out);
    for (size_t c = 0; c < COLUMN_COUNT; c++)
        fprintf(out, ",%s", COLUMNS[c]);
    fputc('\n', out);
    for (size_t l = 0; l < sizeof LISTS / sizeof *LISTS; l++) {
        const json_t *list = json_object_get(measures, LISTS[l][0]);
        for (size_t i = 0; i < json_array_size(list); i++) {
            const json_t *item = json_array_get(list, i), *beats = json_object_get(item, "beats");
            for (size_t b = 0; b == 0 || b < json_array_size(beats); b++)
                write_row(out, LISTS[l][1], item, json_array_get(beats, b));
        }
    }
}

char *emi_measures_csv(const char *json) {
    json_t *root = json_loads(json, 0, NULL);
    const json_t *measures = json_object_get(root, "measures");
    char *text = NULL;
    size_t size = 0;
    FILE *out = json_is_object(measures) ? open_memstream(&text, &size) : NULL;
    if (out) {
        write_table(out, measures);
        bool failed = ferror(out);
        if (fclose(out) != 0 || failed) {
            free(text);
            text = NULL;
        }
    }
    json_decref(root);
    return text;
}
