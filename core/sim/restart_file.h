/* The file of a final state: named sections, each an array of doubles.
 *
 *     "EMISTATE", the version, the sections, and a section with no name and no values that ends the file
 *     a section: the bytes of its name, the count of its values, the name, the values, a hash of the last two
 *
 * Counts, the version and the hash have 64 bits, and a name is padded with NULs to a multiple of 8 bytes.
 * Numbers have the machine's byte order. A new kind of section needs no new version, since a reader refuses a
 * file with a section that it has no use for. */
#ifndef EMI_SIM_RESTART_FILE_H
#define EMI_SIM_RESTART_FILE_H

#include "emi.h"
#include "support/pool.h"

#include <stdio.h>

typedef struct {
    const char *name;
    const double *values;
    size_t count;
} emi_section;

typedef struct {
    emi_section *items;
    size_t count;
} emi_sections;

/* Test the stream with ferror afterwards. These do nothing if it is NULL. */
void emi_sections_begin(FILE *file);
void emi_sections_write(FILE *file, emi_section section);
void emi_sections_end(FILE *file);

/* Reads the file that `name` means into the pool, and checks that it is whole. */
emi_status emi_sections_read(const emi_files *files, const char *name, emi_pool *pool, emi_report *report,
                             emi_sections *sections);
/* NULL if there is none of that name. */
const emi_section *emi_sections_find(const emi_sections *sections, const char *name);

#endif
