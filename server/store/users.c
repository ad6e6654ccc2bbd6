#include "server/store/users.h"

#include "server/store/query.h"
#include "server/util/clock.h"

DEFINE_RECORD(user_row,
    FIELD(user_row, name),
    FIELD(user_row, admin),
    FIELD(user_row, revoked),
    FIELD(user_row, added));

#define SELECT_USERS \
    "SELECT name, admin, token_hash IS NULL AS revoked, date(created_at, 'unixepoch') AS added FROM users"

bool users_are_required(db *base) {
    return db_number(base, "SELECT NOT EXISTS (SELECT 1 FROM users)") == 0;
}

bool users_exist(db *base) {
    return db_number(base, "SELECT count(*) FROM users") > 0;
}

const user_row *users_find_by_token(db *base, arena *memory, const char *token_hash) {
    return db_row(base, memory, user_row, SELECT_USERS " WHERE token_hash = ?1", TEXT(token_hash));
}

user_row_list users_list(db *base, arena *memory) {
    return db_rows(base, memory, user_row, SELECT_USERS " ORDER BY name");
}

int users_add(db *base, const char *name, const char *token_hash, bool admin) {
    return db_run(base,
                  "INSERT INTO users VALUES (?1, ?2, ?3, ?4)"
                  " ON CONFLICT (name) DO UPDATE SET token_hash = ?2, admin = ?3 WHERE token_hash IS NULL",
                  TEXT(name), TEXT(token_hash), INTEGER(admin), REAL(clock_wall()));
}

int users_revoke(db *base, const char *name) {
    return db_run(base, "UPDATE users SET token_hash = NULL WHERE name = ?1", TEXT(name));
}
