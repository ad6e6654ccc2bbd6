/* A cursor over a mesh file's words and numbers, in text or binary. Faults go to the raw mesh, with the line.
 */
#ifndef EMI_MESH_SCAN_H
#define EMI_MESH_SCAN_H

#include "mesh/raw.h"

/* How a number is stored in binary. */
typedef struct {
    char kind; /* 'i', 'u' or 'f' */
    int size;  /* 1, 2, 4 or 8; 4 or 8 for 'f' */
} emi_number_type;

#define EMI_INT32 ((emi_number_type){'i', 4})
#define EMI_FLOAT64 ((emi_number_type){'f', 8})

typedef struct {
    emi_raw_mesh *raw;
    emi_source source;
    const char *at, *end;
    bool comments;           /* from # to the end of the line */
    bool binary, big_endian; /* for emi_scan_stored and the functions built on it */
    bool embedded;           /* the text is part of a file, so its lines are not the file's */
} emi_scan;

typedef struct {
    char text[128];
} emi_word;

emi_scan emi_scan_start(emi_raw_mesh *raw, emi_source source);
void emi_scan_fail(emi_scan *scan, const char *format, ...) EMI_PRINTF(2);

/* Skips blanks. Whether anything follows; false after a fault. */
bool emi_scan_more(emi_scan *scan);
bool emi_scan_more_on_line(emi_scan *scan);
void emi_scan_next_line(emi_scan *scan);
/* The next run of characters that are not blank, cut to fit. */
emi_word emi_scan_word(emi_scan *scan);
/* The next line's text without its quotation marks, in the raw mesh's pool. */
const char *emi_scan_quoted(emi_scan *scan);
/* Takes the next word if it is this one, in either case. */
bool emi_scan_accept(emi_scan *scan, const char *word);
void emi_scan_expect(emi_scan *scan, const char *word);
/* For a file of `count` lines, on the last of which the scan stands. */
void emi_scan_expect_end(emi_scan *scan, size_t count);
double emi_scan_number(emi_scan *scan);
int64_t emi_scan_integer(emi_scan *scan);
/* The next `size` bytes, or NULL. */
const char *emi_scan_bytes(emi_scan *scan, double size);

double emi_number_decode(const void *bytes, emi_number_type type, bool big_endian);
/* These read binary of the given type if the scan is binary, and else text. */
double emi_scan_stored(emi_scan *scan, emi_number_type type);
int64_t emi_scan_stored_integer(emi_scan *scan, emi_number_type type);
/* A number of items to come, each of which takes at least a byte. */
size_t emi_scan_count(emi_scan *scan, emi_number_type type);
emi_array emi_scan_array(emi_scan *scan, emi_number_type type, double count, size_t columns);
/* Reads a cell's nodes, and keeps the first four. */
void emi_scan_nodes(emi_scan *scan, emi_number_type type, int count, int64_t nodes[4]);
/* Reads a node's coordinates, and adds it to the raw mesh. */
void emi_scan_node(emi_scan *scan, emi_number_type type, int64_t number, int64_t dimension);

/* All the numbers in a text from within the file `name`. */
emi_array emi_scan_text_array(emi_raw_mesh *raw, const char *name, const char *text);

#endif
