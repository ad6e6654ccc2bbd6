#include "server/store/hold.h"

#include "server/util/clock.h"
#include "server/util/log.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* In bytes: about what a small job writes, so less free space than this is none. */
static const double LEAST_ROOM = 1e6;
/* In seconds: how long a job that found no room waits for another try, if none is seen to be made. */
static const double ROOM_RETRY = 60;

struct storage_hold {
    const config *settings;
    db *base;
    pthread_mutex_t looking, telling; /* apart, so that a file system that hangs does not silence the cause */
    double room_needed, retry_at;     /* under `looking` */
    path cause;                       /* under `telling` */
};

storage_hold *hold_create(const config *settings, db *base) {
    storage_hold *hold = malloc(sizeof *hold);
    if (!hold)
        return NULL;
    *hold = (storage_hold){.settings = settings, .base = base};
    pthread_mutex_init(&hold->looking, NULL);
    pthread_mutex_init(&hold->telling, NULL);
    return hold;
}

static bool can_write_in(const char *folder, bool by_writing) {
    path probe = path_join(folder, ".probe");
    return access(folder, W_OK | X_OK) == 0 &&
           (!by_writing || (disk_replace(probe.text, "\n", 1, DISK_DURABLE) && unlink(probe.text) == 0));
}

static path find_trouble(storage_hold *hold, bool by_writing) {
    static const char *const folders[] = {"jobs", "files", "tmp", NULL};
    const char *shared = hold->settings->shared.text;
    double room = disk_free(shared), least = fmax(LEAST_ROOM, hold->settings->disk_reserve);
    if (room < least)
        return path_printf("the disk of the shared folder is full: less than %g MB are free", least / 1e6);
    if (disk_free(hold->settings->data.text) < LEAST_ROOM)
        return path_printf("the disk of the data folder is full: less than %g MB are free", LEAST_ROOM / 1e6);
    for (const char *const *name = folders; *name; name++)
        if (!can_write_in(path_join(shared, *name).text, by_writing))
            return path_printf("%s/ of the shared folder cannot be written: %s", *name, disk_reason(errno));
    if (room < hold->room_needed && clock_steady() < hold->retry_at)
        return path_printf("the disk of the shared folder is too full for a job's files");
    hold->room_needed = 0;
    return path_printf(
        "%s", db_can_be_written(hold->base) ? "" : "the database cannot be written; see the daemon's log");
}

bool hold_check(storage_hold *hold, bool by_writing) {
    pthread_mutex_lock(&hold->looking);
    path before = hold_cause(hold), cause = find_trouble(hold, by_writing || *before.text);
    pthread_mutex_lock(&hold->telling);
    hold->cause = cause;
    pthread_mutex_unlock(&hold->telling);
    if (*cause.text && strcmp(cause.text, before.text) != 0)
        log_event(LOG_ERROR, "queue-held", "{ss}", "message", cause.text);
    else if (*before.text && !*cause.text)
        log_event(LOG_INFO, "queue-released", "{}");
    pthread_mutex_unlock(&hold->looking);
    return *cause.text;
}

void hold_for_room(storage_hold *hold) {
    pthread_mutex_lock(&hold->looking);
    hold->room_needed = disk_free(hold->settings->shared.text) + LEAST_ROOM;
    hold->retry_at = clock_steady() + ROOM_RETRY;
    pthread_mutex_unlock(&hold->looking);
}

path hold_cause(storage_hold *hold) {
    pthread_mutex_lock(&hold->telling);
    path cause = hold->cause;
    pthread_mutex_unlock(&hold->telling);
    return cause;
}
