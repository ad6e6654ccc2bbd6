#include "server/folder/search_note.h"

#include "server/folder/folder.h"
#include "server/folder/manifest.h"

static DEFINE_RECORD(search_note,
    FIELD(search_note, result),
    FIELD(search_note, submitted, .presence = NULLABLE),
    FIELD(search_note, resolved, .presence = NULLABLE),
    FIELD(search_note, checksum));

/* A changed digit would still be read, and would give another threshold. */
static int64_t checksum_of(search_note note) {
    note.checksum = 0;
    json_t *object = record_json(&search_note_type, &note);
    buffer text = {0};
    buffer_json(&text, object);
    int64_t checksum = manifest_entry_of(FOLDER_SEARCH, text.bytes, text.size).checksum;
    buffer_free(&text);
    json_decref(object);
    return checksum;
}

message_state search_note_read(const char *folder, arena *memory, search_note *note) {
    message_state state = message_file_read(folder, FOLDER_SEARCH, &search_note_type, memory, note);
    if (state == MESSAGE_READ && note->checksum != checksum_of(*note))
        state = MESSAGE_UNREADABLE;
    if (state != MESSAGE_READ)
        *note = (search_note){0};
    return state;
}

bool search_note_write(const char *folder, search_note note) {
    note.checksum = checksum_of(note);
    return message_file_write(folder, FOLDER_SEARCH, &search_note_type, &note, DISK_DURABLE);
}
