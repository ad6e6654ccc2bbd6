#include "server/folder/message_file.h"

#include "server/folder/folder.h"

#include <string.h>

/* Version 2 of an order may have a start and a search, which an older worker must not ignore. */
static int newest_version(const char *name) {
    return strcmp(name, FOLDER_ORDER) == 0 ? 2 : 1;
}

/* The oldest that holds the message, so that a cluster's worker of an earlier release still runs ordinary
 * jobs. */
static int version_for(const char *name, const json_t *object) {
    return json_object_get(object, "start") || json_object_get(object, "search") ? newest_version(name) : 1;
}

typedef struct {
    double version; /* 0 in a file that has none */
} message_head;

static DEFINE_RECORD(message_head, FIELD(message_head, version, .presence = OPTIONAL));

message_state message_file_read(const char *folder, const char *name, const record_type *type, arena *memory,
                                void *record) {
    const json_t *object = arena_keep(memory, disk_read_json(path_join(folder, name).text));
    message_head head;
    if (RECORD_READ(message_head, object, NULL, &head) && head.version > newest_version(name))
        return MESSAGE_NEWER;
    return record_read(type, object, memory, record) ? MESSAGE_READ : MESSAGE_UNREADABLE;
}

bool message_file_write(const char *folder, const char *name, const record_type *type, const void *record,
                        disk_durability durability) {
    json_t *object = record_json(type, record);
    bool whole = json_object_set_new(object, "version", json_integer(version_for(name, object))) == 0;
    bool done = disk_replace_json(path_join(folder, name).text, whole ? object : NULL, durability);
    json_decref(object);
    return done;
}
