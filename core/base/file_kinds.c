#include "base/file_kinds.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

/* How far into a file its words are looked for: past any usual header of comments. */
enum { HEAD_BYTES = 65536 };

static const char DOWNLOAD[] = "download the raw file, not the page that shows it";

static const emi_file_kind WRAPPERS[] = {
    {"a Git LFS pointer, not the file itself", "run git lfs pull", .start = "version https://git-lfs"},
    {"a web page", DOWNLOAD, .start = "<", .words = {"<html"}},
    {"a web page", DOWNLOAD, .start = "<", .words = {"<HTML"}},
    {"a COMBINE archive", "unpack it with unzip, and name its .cellml file", "PK\3\4", .endings = ".omex"},
    {"a COMSOL model",
     "export its mesh from COMSOL as NASTRAN, and convert that with `gmsh FILE -save -o mesh.msh`", "PK\3\4",
     .endings = ".mph"},
    {"a ZIP archive", "unpack it with unzip, and name the file inside", .start = "PK\3\4"},
    {"a 7-Zip archive", "unpack it with `7z x`, and name the file inside", .start = "7z\xbc\xaf"},
    {"a tar archive", "unpack it with `tar xf`, and name the file inside", .words = {"ustar"},
     .endings = ".tar.tgz"},
    /* A reader has unpacked one layer of gzip before it asks. */
    {"compressed with gzip twice", "unpack it once with gunzip", .start = "\x1f\x8b"},
    {"compressed with bzip2", "unpack it with bunzip2; only gzip is read", .start = "BZh"},
    {"compressed with xz", "unpack it with unxz; only gzip is read", .start = "\3757zXZ"},
    {"compressed with Zstandard", "unpack it with unzstd; only gzip is read", .start = "\x28\xb5\x2f\xfd"},
    {0}};

static bool has_ending(const char *name, const char *endings) {
    size_t length = strlen(name);
    if (length > 3 && strcasecmp(name + length - 3, ".gz") == 0)
        length -= 3;
    for (size_t size = 0; *endings; endings += size) {
        size = 1 + strcspn(endings + 1, ".");
        if (size <= length && strncasecmp(name + length - size, endings, size) == 0)
            return true;
    }
    return false;
}

static bool fits(const emi_file_kind *kind, const char *name, const char *head, size_t size) {
    if (kind->start && (size < strlen(kind->start) || memcmp(head, kind->start, strlen(kind->start)) != 0))
        return false;
    for (int i = 0; i < 2 && kind->words[i]; i++)
        if (!memmem(head, size, kind->words[i], strlen(kind->words[i])))
            return false;
    return !kind->endings || has_ending(name, kind->endings);
}

const emi_file_kind *emi_file_kind_find(const emi_file_kind *kinds, const char *name, const char *bytes,
                                        size_t size) {
    size = size < HEAD_BYTES ? size : HEAD_BYTES;
    size_t first = size >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    while (first < size && isspace((unsigned char)bytes[first]))
        first++;
    const emi_file_kind *const tables[] = {WRAPPERS, kinds};
    for (int t = 0; t < 2; t++)
        for (const emi_file_kind *kind = tables[t]; kind->what; kind++)
            if (fits(kind, name, bytes + first, size - first))
                return kind;
    return NULL;
}
