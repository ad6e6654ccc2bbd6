/* The arrays are appended raw, each after its size. Points are written cell by cell in VTK's order of nodes,
 * so the connectivity just counts. The mesh's elements have either orientation; VTK wants positive volumes,
 * so a cell is mirrored where needed, and facets face out of the region whose potential comes first in v. */
#include "result/vtu_writer.h"

#include "mesh/build.h"
#include "result/sink.h"

#include <string.h>

typedef struct {
    const emi_space *space;
    const emi_index *sides;
    bool volume;
    const emi_basis *basis;
    size_t cell_count;
    const double *values;
    int order[2][EMI_MAX_NODES]; /* our node at each of VTK's, as it is and mirrored */
    emi_sink sink;
} writer;

/* Appends the node that has these weights, out of the degree, on these corners. */
static int add_node(writer *w, int count, const int *corners, const int *weights, int corner_count) {
    int lattice[4] = {0};
    for (int i = 0; i < corner_count; i++) {
        if (corners[i] > w->basis->dimension)
            return count;
        lattice[corners[i]] = weights[i];
    }
    int mirrored[4] = {lattice[1], lattice[0], lattice[2], lattice[3]};
    for (int node = 0; node < w->basis->count; node++) {
        if (memcmp(w->basis->lattice[node], lattice, sizeof lattice) == 0)
            w->order[0][count] = node;
        if (memcmp(w->basis->lattice[node], mirrored, sizeof lattice) == 0)
            w->order[1][count] = node;
    }
    return count + 1;
}

/* Corners, then the nodes along each edge, then at degree 3 the middle of each face. */
static void order_nodes(writer *w) {
    static const int EDGES[6][2] = {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}};
    static const int FACES[4][3] = {{0, 1, 3}, {1, 2, 3}, {0, 2, 3}, {0, 1, 2}};
    int degree = w->basis->degree, count = 0;
    for (int corner = 0; corner < 4; corner++)
        count = add_node(w, count, &corner, &degree, 1);
    for (int edge = 0; edge < 6; edge++)
        for (int i = 1; i < degree; i++)
            count = add_node(w, count, EDGES[edge], (int[2]){degree - i, i}, 2);
    for (int face = 0; face < 4 && degree == 3; face++)
        count = add_node(w, count, FACES[face], (int[3]){1, 1, 1}, 3);
}

static const int *order_of(const writer *w, size_t cell) {
    const emi_mesh *mesh = w->space->mesh;
    emi_index side = w->volume ? (emi_index)cell * (mesh->dimension + 1) + mesh->dimension : w->sides[cell];
    emi_index facet[3];
    emi_mesh_side_vertices(mesh, side, facet);
    bool faces_in = emi_facet_orientation(mesh, facet, emi_mesh_point_at(mesh, mesh->elements[side])) > 0;
    return w->order[w->basis->dimension == 3 ? !faces_in : faces_in];
}

static void put_points(writer *w, size_t cell) {
    const int *order = order_of(w, cell);
    for (int i = 0; i < w->basis->count; i++) {
        double barycentric[4], x[3];
        emi_basis_node(w->basis, order[i], barycentric);
        if (w->volume)
            emi_space_point(w->space, (emi_index)cell, barycentric, x);
        else
            emi_space_side_point(w->space, w->sides[cell], barycentric, x);
        emi_sink_write(&w->sink, x, sizeof x);
    }
}

static void put_values(writer *w, size_t cell) {
    const int *order = order_of(w, cell);
    for (int i = 0; i < w->basis->count; i++)
        emi_sink_write(&w->sink, &(float){(float)w->values[cell * w->basis->count + order[i]]},
                       sizeof(float));
}

static void put_integer(writer *w, int32_t value) {
    emi_sink_write(&w->sink, &value, sizeof value);
}

static void put_connectivity(writer *w, size_t cell) {
    for (int i = 0; i < w->basis->count; i++)
        put_integer(w, (int32_t)cell * w->basis->count + i);
}

static void put_offset(writer *w, size_t cell) {
    put_integer(w, ((int32_t)cell + 1) * w->basis->count);
}

static void put_type(writer *w, size_t cell) {
    static const uint8_t TYPES[3][3] = {
        {3, 5, 10}, {21, 22, 24}, {68, 69, 71}}; /* linear, quadratic, Lagrange */
    (void)cell;
    emi_sink_write(&w->sink, &TYPES[w->basis->degree - 1][w->basis->dimension - 1], 1);
}

static int32_t tag_at(const writer *w, emi_index side) {
    return w->space->mesh->tags[side / w->space->sides];
}

static emi_index outer_side(const writer *w, size_t facet) {
    return w->space->mesh->opposite[w->sides[facet]];
}

static void put_tag(writer *w, size_t cell) {
    put_integer(w, w->volume ? w->space->mesh->tags[cell] : tag_at(w, w->sides[cell]));
}

static void put_neighbour(writer *w, size_t facet) {
    put_integer(w, tag_at(w, outer_side(w, facet)));
}

static void put_junction(writer *w, size_t facet) {
    emi_sink_write(&w->sink, &(uint8_t){w->space->regions[outer_side(w, facet) / w->space->sides] != 0}, 1);
}

typedef struct {
    const char *before; /* the XML that leads up to it */
    const char *name, *type;
    int components;
    size_t cell_bytes;
    void (*put)(writer *w, size_t cell);
} array;

/* A name comes from the job or a model's file, so it may hold what XML reserves. */
static void print_name(writer *w, const char *name) {
    for (; *name; name++)
        if (strchr("<>&\"", *name))
            emi_sink_print(&w->sink, "&#%d;", *name);
        else
            emi_sink_write(&w->sink, (unsigned char)*name < ' ' ? "?" : name, 1);
}

/* Gives the offset of the next array. */
static size_t declare(writer *w, const array *a, size_t offset) {
    emi_sink_print(&w->sink, "%s<DataArray Name=\"", a->before);
    print_name(w, a->name);
    emi_sink_print(&w->sink, "\" type=\"%s\"%s format=\"appended\" offset=\"%zu\"/>\n", a->type,
                   a->components == 3 ? " NumberOfComponents=\"3\"" : "", offset);
    return offset + sizeof(uint64_t) + w->cell_count * a->cell_bytes;
}

static void write_array(writer *w, const array *a) {
    emi_sink_write(&w->sink, &(uint64_t){w->cell_count * a->cell_bytes}, sizeof(uint64_t));
    for (size_t cell = 0; cell < w->cell_count && !w->sink.error; cell++)
        a->put(w, cell);
}

/* The other arrays of values are like the first, and come after it. */
static void write_head(writer *w, const emi_nodal_values *data, const array *arrays, size_t count) {
    emi_sink_print(
        &w->sink,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%s\" "
        "header_type=\"UInt64\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\"%zu\" NumberOfCells=\"%zu\">\n"
        "<PointData Scalars=\"%s\">\n",
        __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? "BigEndian" : "LittleEndian",
        w->cell_count * w->basis->count, w->cell_count, arrays[0].name);
    size_t offset = declare(w, arrays, 0);
    array other = arrays[0];
    for (size_t i = 0; i < data->other_count; i++) {
        other.name = data->other_names[i];
        offset = declare(w, &other, offset);
    }
    for (const array *a = arrays + 1; a < arrays + count; a++)
        offset = declare(w, a, offset);
    emi_sink_print(&w->sink,
                   "</CellData>\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_");
}

emi_status emi_vtu_write(const emi_nodal_values *data, const char *folder, const char *file,
                         emi_report *report) {
    const emi_element *element = &data->space->element;
    bool volume = !data->sides;
    writer w = {.space = data->space,
                .sides = data->sides,
                .volume = volume,
                .basis = volume ? &element->volume : &element->facet,
                .cell_count = volume ? (size_t)data->space->mesh->element_count : data->side_count,
                .values = data->values};
    order_nodes(&w);
    size_t nodes = (size_t)w.basis->count;
    const array arrays[] = {{"", data->name, "Float32", 1, 4 * nodes, put_values},
                            {"</PointData>\n<Points>\n", "points", "Float64", 3, 24 * nodes, put_points},
                            {"</Points>\n<Cells>\n", "connectivity", "Int32", 1, 4 * nodes, put_connectivity},
                            {"", "offsets", "Int32", 1, 4, put_offset},
                            {"", "types", "UInt8", 1, 1, put_type},
                            {"</Cells>\n<CellData>\n", "tag", "Int32", 1, 4, put_tag},
                            {"", "neighbour", "Int32", 1, 4, put_neighbour},
                            {"", "junction", "UInt8", 1, 1, put_junction}};
    size_t count = sizeof arrays / sizeof *arrays - (volume ? 2 : 0); /* the last two are of facets */
    emi_sink_open(&w.sink, folder, file);
    write_head(&w, data, arrays, count);
    write_array(&w, arrays);
    for (size_t i = 0; i < data->other_count; i++) {
        w.values = data->other_values + i * w.cell_count * nodes;
        write_array(&w, arrays);
    }
    for (const array *a = arrays + 1; a < arrays + count; a++)
        write_array(&w, a);
    emi_sink_print(&w.sink, "\n</AppendedData>\n</VTKFile>\n");
    return emi_sink_close(&w.sink, report);
}
