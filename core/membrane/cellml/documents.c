/* The files of a model, and the reader's small tools. */
#include "base/files.h"
#include "base/gzip.h"
#include "expr/parse.h"
#include "membrane/cellml/reader.h"

#include <libxml/uri.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MOST_BYTES = 16 << 20 /* in all files together */ };

void emi_cellml_fail(emi_cellml_reader *r, emi_status status, const xmlNode *where, const char *format, ...) {
    if (r->failed)
        return;
    r->failed = true;
    char cause[640];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *file = r->documents[0].name;
    for (size_t i = 0; where && i < r->document_count; i++)
        if (r->documents[i].xml == where->doc)
            file = r->documents[i].name;
    if (where)
        emi_report_add(r->report, status, NULL, "\"%s\", line %ld: %s", file, xmlGetLineNo(where), cause);
    else
        emi_report_add(r->report, status, NULL, "\"%s\": %s", file, cause);
}

void *emi_cellml_need(emi_cellml_reader *r, void *allocated) {
    if (!allocated)
        emi_cellml_fail(r, EMI_MEMORY, NULL, "out of memory");
    return allocated;
}

const char *emi_cellml_attribute(const xmlNode *node, const char *name, const char *otherwise) {
    for (const xmlAttr *a = node ? node->properties : NULL; a; a = a->next)
        if (!a->ns && strcmp((const char *)a->name, name) == 0 && a->children && a->children->content)
            return (const char *)a->children->content;
    return otherwise;
}

bool emi_cellml_number(const char *text, double *value) {
    text += strspn(text, " \t\r\n");
    size_t length = emi_parse_number(text, value);
    return length && isfinite(*value) && !text[length + strspn(text + length, " \t\r\n")];
}

/* Names are told apart by a hash of 64 bits. */
typedef struct {
    uint64_t owner, hash;
} name_key;

static name_key key_of(emi_cellml_kind kind, const void *owner, const char *name) {
    return (name_key){(uintptr_t)owner * 8 + kind, emi_hash(0, name, strlen(name))};
}

bool emi_cellml_bind(emi_cellml_reader *r, emi_cellml_kind kind, const void *owner, const char *name,
                     const void *meaning) {
    name_key key = key_of(kind, owner, name);
    int32_t count = r->names.count;
    void **meanings =
        emi_pool_grow(r->pool, r->meanings, &r->meaning_capacity, (size_t)count + 1, sizeof(void *));
    if (!emi_cellml_need(r, meanings))
        return true;
    r->meanings = meanings;
    meanings[count] = (void *)meaning;
    int32_t number = emi_intern_add(&r->names, &key);
    if (number < 0)
        emi_cellml_need(r, NULL);
    return number == count;
}

void *emi_cellml_find(const emi_cellml_reader *r, emi_cellml_kind kind, const void *owner, const char *name) {
    name_key key = key_of(kind, owner, name);
    int32_t number = emi_intern_find(&r->names, &key);
    return number < 0 ? NULL : r->meanings[number];
}

const xmlNode *emi_cellml_imported(const emi_cellml_reader *r, const xmlNode *import) {
    return emi_cellml_find(r, EMI_CELLML_IMPORT, import, "");
}

/* Drops "./" and "folder/../", so that a file has one name however it is reached. */
static const char *tidy_name(emi_pool *pool, const char *name) {
    char *tidy = name ? emi_pool_string(pool, name) : NULL, *end = tidy;
    for (int folders = 0; tidy && *name;) {
        size_t length = strcspn(name, "/");
        bool up = strncmp(name, "../", 3) == 0, here = strncmp(name, "./", 2) == 0;
        length += name[length] == '/';
        if (up && folders) {
            for (folders--, end--; end > tidy && end[-1] != '/';)
                end--;
        } else if (!here) {
            folders += !up && length > 1;
            end = mempcpy(end, name, length);
        }
        name += length;
        *end = '\0';
    }
    return tidy;
}

/* Whether the text is XML whose root is a <model>. Such a file is never taken for another kind, whatever its
 * documentation mentions. */
static bool has_model_root(const char *bytes, size_t size) {
    emi_report *silent = emi_report_create();
    xmlDoc *document = NULL;
    bool found = silent && emi_xml_parse(bytes, size, "", silent, &document) == EMI_OK &&
                 emi_xml_is(xmlDocGetRootElement(document), "model");
    xmlFreeDoc(document);
    emi_report_destroy(silent);
    return found;
}

/* Refuses a file of a known kind that is not CellML. */
static void refuse_foreign(emi_cellml_reader *r, const char *name, const char *bytes, size_t size) {
    const emi_file_kind *kind = emi_file_kind_find(EMI_FOREIGN_MODELS, name, bytes, size);
    r->failed = kind && !has_model_root(bytes, size);
    if (r->failed)
        emi_report_add(r->report, EMI_INVALID, NULL, "\"%s\": it is %s; %s", name, kind->what, kind->cure);
}

/* The unpacked bytes count against the budget. */
static void parse_file(emi_cellml_reader *r, const emi_files *files, emi_cellml_document *document,
                       size_t *budget) {
    const char *name = document->name;
    char *bytes = NULL;
    size_t size = 0;
    r->failed = emi_files_read(files, name, *budget, r->pool, r->report, &bytes, &size) ||
                (emi_is_gzip(bytes, size) && emi_gunzip(name, *budget, r->pool, r->report, &bytes, &size));
    if (!r->failed)
        refuse_foreign(r, name, bytes, size);
    r->failed = r->failed || emi_xml_parse(bytes, size, name, r->report, &document->xml);
    emi_pool_free(r->pool, bytes);
    *budget -= r->failed ? 0 : size;
}

static const xmlNode *load(emi_cellml_reader *r, const emi_files *files, const char *name, size_t *budget) {
    emi_cellml_document *document = &r->documents[r->document_count++];
    document->name = name;
    parse_file(r, files, document, budget);
    if (r->failed)
        return NULL;
    const xmlNode *root = document->root = xmlDocGetRootElement(document->xml);
    if (!emi_xml_is(root, "model") || (root->ns && !strstr((const char *)root->ns->href, "cellml")))
        emi_cellml_fail(r, EMI_INVALID, root,
                        "this is not CellML: it begins with <%s>, not with CellML's <model>", root->name);
    return root;
}

/* A reference is a URL, in which a blank is %20. A file with the literal name takes precedence, and
 * one that has since been gzipped comes last. */
static const char *imported_name(emi_pool *pool, const emi_files *files, const char *parent,
                                 const char *reference) {
    char *plain = emi_pool_string(pool, reference);
    const char *literal = tidy_name(pool, emi_files_sibling(pool, parent, reference));
    if (!plain || !literal || emi_files_has(files, literal))
        return literal;
    xmlURIUnescapeString(reference, 0, plain);
    const char *name = tidy_name(pool, emi_files_sibling(pool, parent, plain));
    const char *packed = name && !emi_files_has(files, name) ? emi_pool_printf(pool, "%s.gz", name) : NULL;
    return packed && emi_files_has(files, packed) ? packed : name;
}

static void load_import(emi_cellml_reader *r, const emi_files *files, const char *parent,
                        const xmlNode *import, size_t *budget) {
    const char *reference = emi_xml_attribute(import, "href");
    if (!reference || strstr(reference, "://")) {
        emi_cellml_fail(
            r, EMI_INVALID, import,
            "an import must name a file beside the model, and nothing is fetched; save \"%s\" there "
            "and refer to it by its name",
            reference ? reference : "");
        return;
    }
    const char *name = imported_name(r->pool, files, parent, reference);
    if (!emi_cellml_need(r, (void *)name))
        return;
    const xmlNode *root = NULL;
    for (size_t i = 0; i < r->document_count; i++)
        if (strcmp(r->documents[i].name, name) == 0)
            root = r->documents[i].root;
    if (!root && r->document_count == EMI_CELLML_MOST_FILES)
        emi_cellml_fail(r, EMI_LIMIT, import, "a model may have %d files at most", EMI_CELLML_MOST_FILES);
    else
        emi_cellml_bind(r, EMI_CELLML_IMPORT, import, "", root ? root : load(r, files, name, budget));
}

void emi_cellml_open(emi_cellml_reader *r, const emi_files *files, const char *name) {
    size_t budget = MOST_BYTES;
    r->names = (emi_intern){.pool = r->pool, .key_size = sizeof(name_key)};
    load(r, files, name, &budget);
    for (size_t i = 0; i < r->document_count && !r->failed; i++)
        EMI_XML_EACH (import, r->documents[i].root, "import") {
            if (!r->failed)
                load_import(r, files, r->documents[i].name, import, &budget);
        }
}

void emi_cellml_close(emi_cellml_reader *r) {
    for (size_t i = 0; i < r->document_count; i++)
        xmlFreeDoc(r->documents[i].xml);
    emi_pool_release(r->pool);
}

emi_status emi_model_visit_imports(const emi_files *files, const char *name,
                                   void (*visit)(void *context, const char *name, const char *path),
                                   void *context, emi_report *report) {
    emi_pool pool = {0};
    emi_cellml_reader r = {.pool = &pool, .report = report};
    emi_cellml_open(&r, files, name);
    for (size_t i = 1; i < r.document_count && !r.failed; i++) {
        const char *path = emi_files_resolve(files, r.documents[i].name, &pool, report);
        r.failed = !path;
        if (path)
            visit(context, r.documents[i].name, path);
    }
    emi_cellml_close(&r);
    return r.failed ? emi_report_status(report) : EMI_OK;
}
