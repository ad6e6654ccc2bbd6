/* Tells a mesh file's format from its content, and runs that format's reader. */
#include "base/files.h"
#include "mesh/formats.h"
#include "mesh/scan.h"

#include <ctype.h>
#include <locale.h>
#include <string.h>

static bool has_at(emi_source source, size_t offset, const char *mark, size_t size) {
    return source.size >= offset + size && memcmp(source.bytes + offset, mark, size) == 0;
}

/* HDF5's signature is at offset 0, or after a user block of 512 bytes times a power of two. */
static bool is_hdf5(emi_source source) {
    for (size_t offset = 0; offset < source.size; offset = offset ? 2 * offset : 512)
        if (has_at(source, offset, "\x89HDF\r\n\x1a\n", 8))
            return true;
    return false;
}

/* How far into a file its format is looked for: past any usual header of comments. */
enum { HEAD_BYTES = 65536 };

static bool mentions(emi_source source, const char *text) {
    return memmem(source.bytes, source.size < HEAD_BYTES ? source.size : HEAD_BYTES, text, strlen(text)) !=
           NULL;
}

/* The count of whole numbers on the line, or 0 if it holds anything else. */
static int integers_on_line(emi_scan *scan) {
    int count = 0;
    for (; count < 5 && emi_scan_more_on_line(scan); count++) {
        emi_word word = emi_scan_word(scan);
        if (!word.text[0] || word.text[strspn(word.text, "0123456789")])
            return 0;
    }
    return count;
}

static bool is_present(emi_raw_mesh *raw, const char *ending) {
    return emi_files_has(raw->files, emi_raw_companion_name(raw, ending));
}

/* openCARP's and TetGen's files have no mark, and start with a line of counts, as FreeFEM's and others do. */
static void read_counted(emi_raw_mesh *raw, emi_source source, emi_scan *scan) {
    int counts = integers_on_line(scan);
    bool named_nodes = strcmp(emi_raw_companion_name(raw, ".node"), source.name) == 0;
    if (emi_carp_is_binary(source) || (counts == 1 && !named_nodes))
        emi_read_carp(raw, source);
    else if (counts >= 1 && counts <= 4 && (is_present(raw, ".node") || is_present(raw, ".ele")))
        emi_read_tetgen(raw, source, counts == 4 || named_nodes);
    else
        emi_raw_fail_foreign(raw, source);
}

/* LS-DYNA's keywords start with a star too. */
static bool is_abaqus(emi_source source, const char *first) {
    return first[0] == '*' && !mentions(source, "*KEYWORD");
}

/* With `names_only`, a file that can name no other is not read. */
static void read_by_content(emi_raw_mesh *raw, bool names_only) {
    emi_source source = emi_raw_load_text(raw, raw->name);
    if (!emi_raw_ok(raw))
        return;
    emi_scan scan = emi_scan_start(raw, source);
    emi_scan_more(&scan);
    bool vtk = strncasecmp(scan.at, "# vtk DataFile", 14) == 0;
    scan.comments = true;
    emi_scan_more(&scan);
    bool gmsh =
        *scan.at == '$' && isalpha((unsigned char)scan.at[1]); /* Nastran's comments start with $ too */
    if (names_only && (vtk || gmsh))
        return;
    if (vtk)
        emi_read_vtk(raw, source);
    else if (gmsh)
        emi_read_gmsh(raw, source);
    else if (is_hdf5(source))
        emi_read_dolfin_hdf5(raw, source);
    else if (has_at(source, 0, "\1\0\0\0", 4) || has_at(source, 0, "\0\0\0\1", 4))
        emi_read_medit_binary(raw, source);
    else if (emi_scan_accept(&scan, "MeshVersionFormatted") || emi_scan_accept(&scan, "Dimension"))
        emi_read_medit(raw, source);
    else if (is_abaqus(source, scan.at))
        emi_read_abaqus(raw, source);
    else if (*scan.at == '<' && mentions(source, "<VTKFile"))
        emi_read_vtu(raw, source);
    else if (*scan.at == '<' && mentions(source, "<Xdmf"))
        emi_read_xdmf(raw, source);
    else if (*scan.at == '<' && mentions(source, "<dolfin"))
        emi_read_dolfin_xml(raw, source);
    else
        read_counted(raw, source, &scan);
}

static void read_tag_file(emi_raw_mesh *raw, const emi_mesh_source *source, int level) {
    const char *name = source->tag_files[level];
    /* When files are listed, the job itself reports one that it names and that is missing. */
    if (!name || !emi_raw_ok(raw) || (raw->listing && !emi_files_has(raw->files, name)))
        return;
    if (source->pointers)
        emi_report_set_place(raw->report, source->pointers[level]);
    emi_raw_mesh host;
    emi_raw_open_tag_file(raw, &host, name, level);
    read_by_content(raw, false);
    emi_raw_close_tag_file(raw, level);
    if (source->pointers)
        emi_report_set_place(raw->report, source->pointers[2]);
}

void emi_raw_read(emi_raw_mesh *raw, const emi_mesh_source *source) {
    raw->name = source->file;
    raw->tag_array = source->tag_array;
    /* The program that holds the library may have chosen a decimal comma. */
    locale_t plain = emi_raw_need(raw, newlocale(LC_ALL_MASK, "C", (locale_t)0));
    if (!plain)
        return;
    locale_t previous = uselocale(plain);
    read_by_content(raw, raw->listing && !source->tag_files[0] && !source->tag_files[1]);
    read_tag_file(raw, source, 0);
    read_tag_file(raw, source, 1);
    uselocale(previous);
    freelocale(plain);
}

emi_status emi_mesh_read(const emi_files *files, const emi_mesh_source *source, emi_report *report,
                         emi_mesh **mesh) {
    emi_raw_mesh raw = {.report = report, .files = files};
    const char *tag_array = NULL;
    emi_raw_read(&raw, source);
    *mesh = emi_raw_finish(&raw, &tag_array);
    emi_pool_release(&raw.pool);
    return raw.status;
}

static bool is_tag_file(const emi_mesh_source *source, const char *name) {
    return (source->tag_files[0] && strcmp(source->tag_files[0], name) == 0) ||
           (source->tag_files[1] && strcmp(source->tag_files[1], name) == 0);
}

emi_status emi_mesh_visit_companions(const emi_files *files, const emi_mesh_source *source,
                                     void (*visit)(void *context, const char *name, const char *path),
                                     void *context, emi_report *report) {
    emi_raw_mesh raw = {.report = report, .files = files, .listing = true};
    emi_raw_read(&raw, source);
    for (size_t i = 1; i < raw.opened_count && emi_raw_ok(&raw); i++)
        if (!is_tag_file(source, raw.opened[i].name))
            visit(context, raw.opened[i].name, raw.opened[i].path);
    emi_pool_release(&raw.pool);
    return raw.status;
}
