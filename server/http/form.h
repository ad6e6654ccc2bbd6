/* A multipart form (RFC 7578, RFC 2046), read in pieces of any size and in bounded memory. */
#ifndef EMID_HTTP_FORM_H
#define EMID_HTTP_FORM_H

#include <stdbool.h>
#include <stddef.h>

/* Where the parts go. Giving false stops the reading. */
typedef struct {
    void *context;
    /* `file_name` is NULL for a part that is not a file. */
    bool (*begin)(void *context, const char *name, const char *file_name);
    bool (*take)(void *context, const char *bytes, size_t size);
} form_sink;

typedef struct form_reader form_reader;

/* NULL without memory. A content type without a usable boundary shows in form_fault. */
form_reader *form_open(const char *content_type, form_sink sink);
/* These give false if the sink did, at a fault of the form, or without memory. */
bool form_feed(form_reader *form, const char *bytes, size_t size);
bool form_finish(form_reader *form);
/* What is wrong with the form, or NULL. */
const char *form_fault(const form_reader *form);
/* Accepts NULL. */
void form_free(form_reader *form);

#endif
