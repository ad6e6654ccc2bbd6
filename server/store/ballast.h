/* A file beside the database that holds space for it, to be given up when the disk is full.
 *
 * It goes a slice at a time, since another program may take whatever the database does not use at once. Its
 * second half goes only to deletions, which are the way out of a full disk. */
#ifndef EMID_STORE_BALLAST_H
#define EMID_STORE_BALLAST_H

#include <stdbool.h>

typedef enum { BALLAST_FOR_ANY_CHANGE, BALLAST_FOR_DELETING } ballast_use;

/* False if none is left for that use. */
bool ballast_give_slice(const char *name, ballast_use use);
/* Makes it whole again, if that leaves as much free. */
void ballast_restore(const char *name);

#endif
