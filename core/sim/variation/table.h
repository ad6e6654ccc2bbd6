/* One column of a CSV file, by cell or by pair of cells. */
#ifndef EMI_SIM_VARIATION_TABLE_H
#define EMI_SIM_VARIATION_TABLE_H

#include "emi.h"
#include "support/pool.h"

/* A cell's tag and 0; or the tags of a pair, the lower first. */
typedef struct {
    int32_t tags[2];
} emi_owner;

typedef struct {
    emi_owner owner;
    int line;
    double value; /* NaN if the field is empty */
} emi_table_row;

/* The caller sets the first three members. */
typedef struct {
    const char *file, *column;
    bool of_pairs;
    emi_table_row *rows; /* sorted by owner */
    size_t count;
} emi_table;

/* False with a fault at the report's current place. */
bool emi_table_read(const emi_files *files, emi_pool *pool, emi_report *report, emi_table *table);
/* The owner's row, or NULL. */
const emi_table_row *emi_table_find(const emi_table *table, emi_owner owner);
/* The order of owners, for qsort and bsearch. */
int emi_compare_owners(const void *a, const void *b);

/* An owner for a message, such as "cell 3" or "the pair 3, 4". */
typedef struct {
    char text[40];
} emi_owner_name;
emi_owner_name emi_name_owner(emi_owner owner, bool pair);

#endif
