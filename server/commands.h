/* What emid can be told to do. Each gives the exit status: 1 for a failure and 2 for bad usage. */
#ifndef EMID_COMMANDS_H
#define EMID_COMMANDS_H

#include "server/util/config.h"

int command_serve(const config *settings);
/* `words` are what follows "user". */
int command_user(const config *settings, int count, char **words);
int command_backup(const config *settings, const char *target);
int command_verify(const config *settings);

#endif
