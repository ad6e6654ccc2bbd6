/* Accounts. A user is never deleted; revoking one only removes the token. */
#ifndef EMID_STORE_USERS_H
#define EMID_STORE_USERS_H

#include "server/store/db.h"
#include "server/util/record.h"

typedef struct {
    const char *name;
    bool admin, revoked;
    const char *added; /* the date, as YYYY-MM-DD */
} user_row;
DECLARE_RECORD(user_row);

/* Whether requests need a token. A failure counts as yes. */
bool users_are_required(db *base);
/* Whether there is any user. A failure counts as no. */
bool users_exist(db *base);
const user_row *users_find_by_token(db *base, arena *memory, const char *token_hash);
/* By name. */
user_row_list users_list(db *base, arena *memory);

/* These give 1 for a change and -1 for a failure. The first gives 0 if the user has a token already, and the
 * second if there is no such user. */
int users_add(db *base, const char *name, const char *token_hash, bool admin);
int users_revoke(db *base, const char *name);

#endif
