#include "server/util/value.h"

#include "support/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>

__attribute__((format(printf, 1, 0))) static json_t *format_text(const char *format, va_list arguments) {
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        return NULL;
    json_t *value = json_string(text);
    if (!value) {
        emi_text_make_printable(text);
        value = json_string(text);
    }
    free(text);
    return value;
}

json_t *value_printf(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *value = format_text(format, arguments);
    va_end(arguments);
    return value;
}

json_t *value_failure(const char *cause, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *message = format_text(format, arguments);
    va_end(arguments);
    return json_pack("{ss so ss}", "cause", cause, "message", message, "pointer", "");
}

json_t *value_timestamp(double seconds) {
    if (isnan(seconds))
        return json_null();
    time_t whole = (time_t)seconds;
    struct tm parts;
    char text[32];
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", gmtime_r(&whole, &parts));
    return value_printf("%s.%03dZ", text, (int)((seconds - (double)whole) * 1000));
}
