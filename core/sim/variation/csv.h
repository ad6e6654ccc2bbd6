/* Rows and numbers as spreadsheets save them. */
#ifndef EMI_SIM_VARIATION_CSV_H
#define EMI_SIM_VARIATION_CSV_H

#include "support/pool.h"

/* Start with the pool, the text and the separator. A blank as separator stands for any run of blanks. */
typedef struct {
    emi_pool *pool;
    const char *rest; /* the text after the present row */
    char separator;
    bool reads_comments;  /* takes a row that starts with # for an ordinary one, without that sign */
    int line, lines_read; /* the first is that on which the present row starts, from 1 */
    char **fields;        /* of that row, without quotes or blanks around them */
    size_t count;         /* up to the last that is not empty */
    size_t capacity, text_capacity;
    char *text;
} emi_csv;

/* Reads the next row that is neither empty nor starts with #. False at the end, or without memory. */
bool emi_csv_next(emi_csv *csv);

/* The decimal mark, '.' or ',', that a number shows beyond doubt; otherwise 0. That of 1,234 may part
 * thousands. */
char emi_csv_decimal_mark(const char *field);
/* Reads a finite number with either decimal mark, any marks for thousands, and maybe a percent sign. One that
 * is in doubt is read only if its mark is the `usual` decimal one. */
bool emi_csv_number(const char *field, char usual, double *value);

#endif
