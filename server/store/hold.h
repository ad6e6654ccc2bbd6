/* Trouble with the server's own storage is no job's fault, so it holds the queue until it has passed.
 *
 * The schedulers look before they start a job, and after a run has ended badly. The cause goes to people
 * without a token too, so it names settings and not paths. */
#ifndef EMID_STORE_HOLD_H
#define EMID_STORE_HOLD_H

#include "server/store/db.h"
#include "server/util/config.h"

typedef struct storage_hold storage_hold;

/* The settings and the database must outlive it. NULL without memory. Free it with free(). */
storage_hold *hold_create(const config *settings, db *base);

/* Looks at the storage, and gives whether the queue is held. If `by_writing`, or while it is held, the look
 * includes a small write. Call it outside a transaction. */
bool hold_check(storage_hold *hold, bool by_writing);
/* A worker found no room, which may not show as a full disk: it may have met a quota, or removed a large file
 * that it could not finish. Holds the queue until room is made, or for a while. */
void hold_for_room(storage_hold *hold);
/* Why the queue was held at the last look; empty if it was not. */
path hold_cause(storage_hold *hold);

#endif
