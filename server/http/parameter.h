/* The parameters of a header such as Content-Type or Content-Disposition: `value; key=token; key="text"`. */
#ifndef EMID_HTTP_PARAMETER_H
#define EMID_HTTP_PARAMETER_H

#include "server/util/buffer.h"

/* Whether the header's value, before its parameters, is `value` in any case. Accepts NULL. */
bool parameter_value_is(const char *header, const char *value);

/* These append to `out`, and give false if the header is NULL or has no such parameter. */

bool parameter_read(const char *header, const char *key, buffer *out);
/* The file name of a Content-Disposition, in UTF-8, in whichever way its sender encoded it. */
bool parameter_read_file_name(const char *header, buffer *out);

#endif
