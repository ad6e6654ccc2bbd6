#include "sim/restart_file.h"

#include "base/files.h"
#include "support/intern.h"
#include "support/report.h"

#include <string.h>

enum { STATE_VERSION = 1, WORD = 8 };
static const char MAGIC[WORD] = "EMISTATE";

static uint64_t hash_of(emi_section section) {
    return emi_hash(emi_hash(0, section.name, strlen(section.name)), section.values, section.count * WORD);
}

static void write_word(FILE *file, uint64_t word) {
    fwrite(&word, WORD, 1, file);
}

void emi_sections_begin(FILE *file) {
    if (!file)
        return;
    fwrite(MAGIC, WORD, 1, file);
    write_word(file, STATE_VERSION);
}

void emi_sections_write(FILE *file, emi_section section) {
    if (!file)
        return;
    size_t length = strlen(section.name), padding = WORD - length % WORD;
    write_word(file, length + padding);
    write_word(file, section.count);
    fwrite(section.name, 1, length, file);
    fwrite((char[WORD]){0}, 1, padding, file);
    fwrite(section.values, WORD, section.count, file);
    write_word(file, hash_of(section));
}

void emi_sections_end(FILE *file) {
    emi_sections_write(file, (emi_section){"", &(double){0}, 0});
}

/* The part of a file in memory that is still to be read. */
typedef struct {
    const char *next;
    size_t words;
} cursor;

/* NULL if the file ends before so many words. */
static const void *take(cursor *at, uint64_t words) {
    if (words > at->words)
        return NULL;
    at->words -= words;
    at->next += words * WORD;
    return at->next - words * WORD;
}

static bool take_section(cursor *at, emi_section *section) {
    const uint64_t *sizes = take(at, 2);
    if (!sizes || sizes[0] == 0 || sizes[0] % WORD != 0)
        return false;
    section->name = take(at, sizes[0] / WORD);
    section->values = take(at, section->count = sizes[1]);
    const uint64_t *hash = take(at, 1);
    return section->name && section->values && hash && section->name[sizes[0] - 1] == '\0' &&
           *hash == hash_of(*section);
}

emi_status emi_sections_read(const emi_files *files, const char *name, emi_pool *pool, emi_report *report,
                             emi_sections *sections) {
    char *bytes = NULL;
    size_t size = 0, capacity = 0;
    *sections = (emi_sections){0};
    emi_status status = emi_files_read(files, name, SIZE_MAX - 1, pool, report, &bytes, &size);
    if (status != EMI_OK)
        return status;
    cursor at = {bytes, size / WORD};
    const uint64_t *head = take(&at, 2);
    if (!head || memcmp(head, MAGIC, WORD) != 0)
        return emi_fail(report, EMI_INVALID,
                        "\"%s\" is not the final state of a job; emi run --save-state writes one", name);
    if (head[1] != STATE_VERSION)
        return emi_fail(report, EMI_UNAVAILABLE, "\"%s\" has version %llu, and this program reads version %d",
                        name, (unsigned long long)head[1], STATE_VERSION);
    for (emi_section section; take_section(&at, &section);) {
        if (!*section.name)
            return EMI_OK;
        sections->items =
            emi_pool_grow(pool, sections->items, &capacity, sections->count + 1, sizeof section);
        if (!sections->items)
            return emi_fail_memory(report, name);
        sections->items[sections->count++] = section;
    }
    return emi_fail(report, EMI_INVALID, "\"%s\" is damaged or cut short", name);
}

const emi_section *emi_sections_find(const emi_sections *sections, const char *name) {
    for (size_t i = 0; i < sections->count; i++)
        if (strcmp(sections->items[i].name, name) == 0)
            return &sections->items[i];
    return NULL;
}
