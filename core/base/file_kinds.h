/* Recognises files that are not read, so that a refusal can say what the file is and what to do with it. */
#ifndef EMI_BASE_FILE_KINDS_H
#define EMI_BASE_FILE_KINDS_H

#include <stddef.h>

/* A file is of a kind if it has all the signs that the kind lists. */
typedef struct {
    const char *what;     /* completes "it is"; NULL ends a table */
    const char *cure;     /* an instruction */
    const char *start;    /* its first bytes, after any blanks */
    const char *words[2]; /* in its first 64 KiB */
    const char *endings;  /* of its name, before any .gz, in either case: such as ".a.b" for .a or .b */
} emi_file_kind;

/* The first kind that fits, or NULL. Archives and failed downloads are tried before those of `kinds`. */
const emi_file_kind *emi_file_kind_find(const emi_file_kind *kinds, const char *name, const char *bytes,
                                        size_t size);

#endif
