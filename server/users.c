/* emid user. A running daemon reads the table for every request, so changes count at once. A token is 256
 * random bits, which need no salt or slow hash to be safe as a SHA-256. */
#include "server/store/users.h"
#include "server/commands.h"
#include "server/store/store.h"
#include "server/util/digest.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

static bool is_good_name(const char *name) {
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._@-";
    size_t length = strlen(name);
    return length > 0 && length <= 64 && strspn(name, allowed) == length && name[0] != '-' &&
           strcmp(name, LOCAL_USER) != 0 && strcmp(name, "me") != 0;
}

static bool print_token(const char *token) {
    if (puts(token) >= 0 && fflush(stdout) == 0)
        return true;
    fprintf(stderr, "emid: cannot write the token to standard output: %s; nobody was added\n",
            disk_reason(errno));
    return false;
}

/* The token is shown only once, so the user is stored only after it has been written. */
static int add_user(db *base, const char *name, bool admin) {
    if (!is_good_name(name)) {
        fputs("emid: a name has 1 to 64 letters, digits and . _ @ -, and is not \"local\" or \"me\"\n",
              stderr);
        return 2;
    }
    path token = path_printf("emi_%s", digest_random().hex);
    digest hash = digest_of(token.text, strlen(token.text));
    signal(SIGPIPE, SIG_IGN);
    db_begin(base);
    int added = users_add(base, name, hash.hex, admin);
    if (added == 0)
        fprintf(stderr, "emid: %s has a token already; to replace it, revoke the user and add them again\n",
                name);
    if (added <= 0 || !print_token(token.text)) {
        db_rollback(base);
        return 1;
    }
    if (db_commit(base))
        return 0;
    fprintf(stderr, "emid: the database could not be written, so %s was not added and the token is void\n",
            name);
    return 1;
}

static int revoke_user(db *base, const char *name) {
    int found = users_revoke(base, name);
    if (found == 0)
        fprintf(stderr, "emid: there is no user %s\n", name);
    return found > 0 ? 0 : 1;
}

static int list_users(db *base) {
    arena memory = {0};
    user_row_list users = users_list(base, &memory);
    FOR_EACH (user, users)
        printf("%-20s %-6s %-8s %s\n", user->name, user->admin ? "admin" : "user",
               user->revoked ? "revoked" : "active", user->added);
    int code = users.items ? 0 : 1;
    arena_release(&memory);
    return code;
}

int command_user(const config *settings, int count, char **words) {
    bool admin = false;
    int kept = 0;
    for (int i = 0; i < count; i++) {
        if (strcmp(words[i], "--admin") == 0)
            admin = true;
        else
            words[kept++] = words[i];
    }
    bool adding = kept == 2 && strcmp(words[0], "add") == 0;
    bool revoking = kept == 2 && !admin && strcmp(words[0], "revoke") == 0;
    if (!adding && !revoking && !(count == 1 && strcmp(words[0], "list") == 0)) {
        fputs("Usage: emid user add NAME [--admin] | list | revoke NAME, with --data DIR or --config FILE\n",
              stderr);
        return 2;
    }
    store data;
    bool first = !db_exists(settings->data.text);
    if (!(adding ? store_open(&data, settings) : store_open_existing(&data, settings)))
        return 1;
    int code = adding     ? add_user(data.db, words[1], admin)
               : revoking ? revoke_user(data.db, words[1])
                          : list_users(data.db);
    store_close(&data);
    if (first)
        store_hand_over(&data);
    return code;
}
