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
        if (word.text[strspn(word.text, "0123456789")])
            return 0;
    }
    return count;
}

static void fail_unknown(emi_raw_mesh *raw, emi_source source) {
    const char *cause = "its content is in no known mesh format";
    if (source.size == 0)
        cause = "the file is empty, perhaps truncated";
    else if (has_at(source, 0, "version https://git-lfs", 23))
        cause = "it is a Git LFS pointer, not the mesh; run git lfs pull";
    else if (mentions(source, "SetFactory") || mentions(source, "Point(") || mentions(source, "Physical "))
        cause = "it is a Gmsh geometry, not a mesh; mesh it with gmsh -2 or -3";
    else if (mentions(source, "facet normal") || has_at(source, 0, "ply", 3) || has_at(source, 0, "OFF", 3))
        cause = "it is a surface mesh with no volume; fill it with tetrahedra, with Gmsh or TetGen";
    emi_raw_fail(raw, EMI_INVALID,
                 "%s. The formats read are Gmsh, XDMF, DOLFIN HDF5 and XML, VTU, legacy VTK, Medit, openCARP "
                 "(.pts and .elem) and TetGen (.node and .ele); `meshio convert` turns most others into one",
                 cause);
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
        fail_unknown(raw, source);
}

static void read_by_content(emi_raw_mesh *raw, emi_source source) {
    emi_scan scan = emi_scan_start(raw, source);
    emi_scan_more(&scan);
    bool vtk = strncasecmp(scan.at, "# vtk DataFile", 14) == 0;
    scan.comments = true;
    emi_scan_more(&scan);
    bool gmsh =
        *scan.at == '$' && isalpha((unsigned char)scan.at[1]); /* Nastran's comments start with $ too */
    if (raw->listing && (vtk || gmsh))                         /* these name no other file */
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
    else if (*scan.at == '<' && mentions(source, "<VTKFile"))
        emi_read_vtu(raw, source);
    else if (*scan.at == '<' && mentions(source, "<Xdmf"))
        emi_read_xdmf(raw, source);
    else if (*scan.at == '<' && mentions(source, "<dolfin"))
        emi_read_dolfin_xml(raw, source);
    else
        read_counted(raw, source, &scan);
}

void emi_raw_read(emi_raw_mesh *raw) {
    /* The program that holds the library may have chosen a decimal comma. */
    locale_t plain = emi_raw_need(raw, newlocale(LC_ALL_MASK, "C", (locale_t)0));
    if (!plain)
        return;
    locale_t previous = uselocale(plain);
    emi_source source = emi_raw_load_text(raw, raw->name);
    if (emi_raw_ok(raw))
        read_by_content(raw, source);
    uselocale(previous);
    freelocale(plain);
}

emi_status emi_mesh_read(const emi_files *files, const char *name, const char *tag_array, emi_report *report,
                         emi_mesh **mesh) {
    emi_raw_mesh raw = {.report = report, .files = files, .name = name, .tag_array = tag_array};
    emi_raw_read(&raw);
    *mesh = emi_raw_finish(&raw, &tag_array);
    emi_pool_release(&raw.pool);
    return raw.status;
}

emi_status emi_mesh_visit_companions(const emi_files *files, const char *name, const char *tag_array,
                                     void (*visit)(void *context, const char *name, const char *path),
                                     void *context, emi_report *report) {
    emi_raw_mesh raw = {
        .report = report, .files = files, .name = name, .tag_array = tag_array, .listing = true};
    emi_raw_read(&raw);
    for (size_t i = 1; i < raw.opened_count && emi_raw_ok(&raw); i++)
        visit(context, raw.opened[i].name, raw.opened[i].path);
    emi_pool_release(&raw.pool);
    return raw.status;
}
