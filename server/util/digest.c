#include "server/util/digest.h"

#include <errno.h>
#include <gnutls/crypto.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

enum { DIGEST_BYTES = 32 };

static digest to_hex(const unsigned char bytes[DIGEST_BYTES]) {
    digest result;
    for (size_t i = 0; i < DIGEST_BYTES; i++)
        snprintf(result.hex + 2 * i, 3, "%02x", bytes[i]);
    return result;
}

/* A token must never come from a generator or a hash that has failed, and there is nothing to fall back on.
 */
static void require(bool works) {
    if (!works)
        abort();
}

digest digest_of(const void *bytes, size_t size) {
    unsigned char hash[DIGEST_BYTES];
    require(gnutls_hash_fast(GNUTLS_DIG_SHA256, bytes, size, hash) == 0);
    return to_hex(hash);
}

bool digest_file(const char *path, digest *result) {
    gnutls_hash_hd_t state;
    if (gnutls_hash_init(&state, GNUTLS_DIG_SHA256) != 0)
        return false;
    FILE *file = fopen(path, "rbe");
    unsigned char block[1 << 16], hash[DIGEST_BYTES];
    for (size_t size; file && (size = fread(block, 1, sizeof block, file)) > 0;)
        gnutls_hash(state, block, size);
    int error = errno;
    gnutls_hash_deinit(state, hash);
    *result = to_hex(hash);
    bool whole = file && !ferror(file);
    if (file)
        fclose(file);
    errno = error;
    return whole;
}

digest digest_random(void) {
    unsigned char bytes[DIGEST_BYTES];
    ssize_t size;
    do
        size = getrandom(bytes, sizeof bytes, 0);
    while (size < 0 && errno == EINTR);
    require(size == sizeof bytes);
    return to_hex(bytes);
}

identifier identifier_random(void) {
    return identifier_from(digest_random().hex);
}

identifier identifier_from(const char *hex) {
    identifier id;
    snprintf(id.hex, sizeof id.hex, "%.16s", hex);
    return id;
}
