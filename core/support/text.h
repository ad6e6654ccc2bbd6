/* Text as people save and mistype it. */
#ifndef EMI_SUPPORT_TEXT_H
#define EMI_SUPPORT_TEXT_H

#include "support/pool.h"

#include <stdio.h>

/* Gives `bytes` as NUL-terminated UTF-8 without a byte-order mark. UTF-16 and UTF-32 are recognised by their
 * mark or by the zero bytes around a first ASCII character; anything else is copied. NULL if the encoding is
 * broken, or without memory (the pool then says so). */
char *emi_text_decode(emi_pool *pool, const char *bytes, size_t size, size_t *length);

/* Replaces control characters and bytes that are not UTF-8 with '?'. */
void emi_text_make_printable(char *text);

/* Writes a CSV field that no spreadsheet takes for a formula and no terminal for a command. Different
 * texts give different fields. */
void emi_text_write_csv(FILE *out, const char *text);

/* The number of single-character edits from one word to the other, ignoring case. Only the first 64 bytes
 * of each count. */
size_t emi_text_distance(const char *a, const char *b);
/* The candidate nearest to `word`; NULL if there are none. */
const char *emi_text_nearest(const char *word, const char *const *candidates, size_t count);

#endif
