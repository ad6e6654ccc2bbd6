/* Finding what is wrong with a job's files, from their own contents and from a manifest.
 *
 * Each check gives whether all is whole, and otherwise says in `found` which file is not, and why. */
#ifndef EMID_FOLDER_DAMAGE_H
#define EMID_FOLDER_DAMAGE_H

#include "server/folder/manifest.h"

typedef struct {
    path text;
    bool newer; /* the file is from a later release, and may well be whole */
} damage;

/* Gives false. `cause` goes on from the name, as in "is missing". */
bool damage_note(damage *found, const char *name, const char *cause, ...)
    __attribute__((format(printf, 3, 4)));
bool damage_note_newer(damage *found, const char *name);
/* The same for a file that could not be opened or read, with the reason in errno. */
bool damage_note_errno(damage *found, const char *name);

/* Holds a file against its entry in `list`. Without one, the file is checked as far as its own contents
 * allow, and may be missing. */
bool damage_check_file(const char *folder, const manifest *list, const char *name, damage *found);

typedef enum { CHECK_SIZES, CHECK_CONTENTS } check_depth;

bool damage_check_entry(const char *folder, const manifest_entry *entry, check_depth depth, damage *found);

/* Checks all in FOLDER_RESULTS, and that nothing is missing which `list` or a series of snapshots names. */
bool damage_check_results(const char *folder, const manifest *list, check_depth depth, damage *found);

/* Holds a mesh or a model against its id, which is the SHA-256 of its content. `name` is for the message. */
bool damage_check_input(const char *file, const char *id, const char *name, damage *found);

#endif
