/* Running the members of a study here, one after another. */
#ifndef CLI_MEMBERS_H
#define CLI_MEMBERS_H

#include "client/cli/local.h"

typedef enum { TABLE_JSON, TABLE_CSV, TABLE_TEXT } table_format;

/* Makes the checks that need the mesh on the file's job or first member, and leaves that in `first`, planned.
 * Faults and warnings go into the file's report. */
emi_status members_check(local *here, emi_run *first, const emi_plan **plan);
/* Prints the table, and gives the exit code. Each member's snapshots go into a folder of its own within the
 * settings' folder. TABLE_TEXT is for searches. */
int members_run(local *here, table_format format);

#endif
