/* A record as a JSON file with a version. Every message between the daemon and a worker passes through here.
 */
#ifndef EMID_FOLDER_MESSAGE_FILE_H
#define EMID_FOLDER_MESSAGE_FILE_H

#include "server/util/disk.h"
#include "server/util/record.h"

typedef enum {
    MESSAGE_READ,
    MESSAGE_UNREADABLE, /* missing, damaged, or too large for the memory */
    MESSAGE_NEWER,      /* written by a later release */
} message_state;

message_state message_file_read(const char *folder, const char *name, const record_type *type, arena *memory,
                                void *record);
/* Replaces the file atomically. False with the reason in errno. */
bool message_file_write(const char *folder, const char *name, const record_type *type, const void *record,
                        disk_durability durability);

#endif
