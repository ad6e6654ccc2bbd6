/* A worker's record of a threshold search, written after every trial. The next worker goes on from it, and
 * the daemon serves it. */
#ifndef EMID_FOLDER_SEARCH_NOTE_H
#define EMID_FOLDER_SEARCH_NOTE_H

#include "server/folder/message_file.h"

typedef struct {
    json_t *result; /* of emi_search_json */
    /* The texts of the job with its field at the threshold; NULL until that is found. */
    const char *submitted, *resolved;
    int64_t checksum; /* of all the above; the writer sets it */
} search_note;

/* A note whose checksum is wrong is unreadable. */
message_state search_note_read(const char *folder, arena *memory, search_note *note);
/* False with the reason in errno. */
bool search_note_write(const char *folder, search_note note);

#endif
