#include "client/cli/output.h"

#include "client/cli/cli.h"

#include <math.h>
#include <string.h>

void output_number(FILE *out, double value, const char *missing) {
    if (isfinite(value))
        fprintf(out, "%.12g", value);
    else
        fputs(missing, out);
}

void output_json_string(FILE *out, const char *text) {
    json_t *string = cli_need(json_string(text));
    json_dumpf(string, out, JSON_ENCODE_ANY);
    json_decref(string);
}

void output_csv_row(FILE *out, double time, const double *values, size_t count) {
    output_number(out, time, "");
    for (size_t i = 0; i < count; i++) {
        fputc(',', out);
        output_number(out, values[i], "");
    }
    fputc('\n', out);
}
