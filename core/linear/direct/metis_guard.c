#include "linear/direct/metis_guard.h"

#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
/* Guarded by `turn`. In glibc, rand() draws from the state of random(), whose default size this is. */
static int32_t own_state[32];
static char *host_state;
static struct sigaction host_abort, host_terminate;

void emi_metis_begin(void) {
    pthread_mutex_lock(&turn);
    host_state = initstate(1, (char *)own_state, sizeof own_state);
    sigaction(SIGABRT, NULL, &host_abort);
    sigaction(SIGTERM, NULL, &host_terminate);
}

void emi_metis_end(void) {
    sigaction(SIGABRT, &host_abort, NULL);
    sigaction(SIGTERM, &host_terminate, NULL);
    setstate(host_state);
    pthread_mutex_unlock(&turn);
}
