/* Gmsh's MSH 2.2, 4.0 and 4.1, text and binary. Version 2 gives each element its group, and repeats an
 * element that has several. Version 4 lists nodes and elements in blocks by entity, and gives the groups to
 * the entities; the repeats are made here. */
#include "mesh/formats.h"
#include "mesh/scan.h"
#include "support/intern.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

static const char PHYSICAL[] = "gmsh:physical", GEOMETRICAL[] = "gmsh:geometrical";
enum { MAX_GROUPS = 32, MAX_DATA_SECTIONS = 4 };

static const emi_cell_type TYPES[] = {
    [1] = {EMI_LINE, 2},          [2] = {EMI_TRIANGLE, 3},      [3] = {EMI_QUADRANGLE, 4},
    [4] = {EMI_TETRAHEDRON, 4},   [5] = {EMI_HEXAHEDRON, 8},    [6] = {EMI_PRISM, 6},
    [7] = {EMI_PYRAMID, 5},       [8] = {EMI_LINE, 3},          [9] = {EMI_TRIANGLE, 6},
    [10] = {EMI_QUADRANGLE, 9},   [11] = {EMI_TETRAHEDRON, 10}, [12] = {EMI_HEXAHEDRON, 27},
    [13] = {EMI_PRISM, 18},       [14] = {EMI_PYRAMID, 14},     [15] = {EMI_POINT, 1},
    [16] = {EMI_QUADRANGLE, 8},   [17] = {EMI_HEXAHEDRON, 20},  [18] = {EMI_PRISM, 15},
    [19] = {EMI_PYRAMID, 13},     [20] = {EMI_TRIANGLE, 9},     [21] = {EMI_TRIANGLE, 10},
    [22] = {EMI_TRIANGLE, 12},    [23] = {EMI_TRIANGLE, 15},    [24] = {EMI_TRIANGLE, 15},
    [25] = {EMI_TRIANGLE, 21},    [26] = {EMI_LINE, 4},         [27] = {EMI_LINE, 5},
    [28] = {EMI_LINE, 6},         [29] = {EMI_TETRAHEDRON, 20}, [30] = {EMI_TETRAHEDRON, 35},
    [31] = {EMI_TETRAHEDRON, 56}, [32] = {EMI_TETRAHEDRON, 22}, [33] = {EMI_TETRAHEDRON, 28},
    [36] = {EMI_QUADRANGLE, 16},  [37] = {EMI_QUADRANGLE, 25},  [38] = {EMI_QUADRANGLE, 36},
    [92] = {EMI_HEXAHEDRON, 64},  [93] = {EMI_HEXAHEDRON, 125}, [137] = {EMI_TETRAHEDRON, 16}};

typedef struct {
    double number; /* of the model's entity, of which this may be a partition */
    size_t group_count;
    double groups[MAX_GROUPS];
} entity;

typedef struct {
    emi_scan scan;
    emi_raw_mesh *raw;
    int version; /* 20, 40 or 41 */
    bool binary, has_elements;
    emi_number_type size, number;       /* of counts, and of the numbers of nodes and elements */
    emi_intern entity_keys, partitions; /* those that have an entity to themselves */
    entity *entities;
    int64_t *cell_numbers;
    size_t entity_capacity, cell_number_capacity, data_sections;
} reader;

static int64_t read_int(reader *r) {
    return emi_scan_stored_integer(&r->scan, EMI_INT32);
}

static void skip_values(reader *r, emi_number_type type, size_t count) {
    for (size_t i = 0; i < count && emi_raw_ok(r->raw); i++)
        emi_scan_stored(&r->scan, type);
}

/* Binary data starts on the line after the text before it. */
static void start_data(reader *r) {
    if (r->binary)
        emi_scan_next_line(&r->scan);
    r->scan.binary = r->binary;
}

static void read_format(reader *r) {
    double version = emi_scan_number(&r->scan);
    r->binary = emi_scan_integer(&r->scan) != 0;
    int64_t size = emi_scan_integer(&r->scan);
    r->version = version >= 2 && version < 3 ? 20 : version == 4 ? 40 : version == 4.1 ? 41 : 0;
    if (!r->version || (r->binary && size != 4 && size != 8))
        emi_scan_fail(&r->scan,
                      "MSH version %g with %jd-byte numbers is not supported; save as version 4.1 or 2.2",
                      version, (intmax_t)size);
    r->size = (emi_number_type){'u', size == 4 ? 4 : 8};
    r->number = r->version == 41 ? r->size : EMI_INT32;
    r->raw->format = r->version == 41 ? "Gmsh 4.1" : r->version == 40 ? "Gmsh 4.0" : "Gmsh 2.2";
    start_data(r);
    const char *one = r->binary ? emi_scan_bytes(&r->scan, 4) : NULL;
    r->scan.big_endian = one && one[0] == 0;
}

static void read_names(reader *r) {
    emi_raw_mesh *raw = r->raw;
    for (size_t left = emi_scan_count(&r->scan, EMI_INT32); left && emi_raw_ok(raw); left--) {
        int64_t dimension = read_int(r), tag = read_int(r);
        const char *name = emi_scan_quoted(&r->scan);
        if (emi_raw_reserve(raw, &raw->names, &raw->name_capacity, raw->name_count, sizeof *raw->names))
            raw->names[raw->name_count++] = (emi_tag_name){(int)dimension, (int32_t)tag, name};
    }
}

static void read_entity(reader *r, int64_t dimension, bool partitioned) {
    int64_t key[2] = {dimension, read_int(r)}, parent[2] = {key[0], key[1]};
    if (partitioned) {
        parent[0] = read_int(r);
        parent[1] = read_int(r);
        size_t owners = emi_scan_count(&r->scan, r->size);
        if (owners != 1)
            skip_values(r, EMI_INT32, owners);
        else if (emi_intern_add(&r->partitions, &(int64_t){read_int(r)}) < 0)
            emi_raw_need(r->raw, NULL);
    }
    skip_values(r, EMI_FLOAT64, dimension == 0 && r->version == 41 ? 3 : 6);
    entity read = {.number = (double)parent[1], .group_count = emi_scan_count(&r->scan, r->size)};
    if (read.group_count > MAX_GROUPS)
        emi_scan_fail(&r->scan, "an entity is in more than %d physical groups", MAX_GROUPS);
    for (size_t i = 0; i < read.group_count && i < MAX_GROUPS; i++)
        read.groups[i] = fabs((double)read_int(r)); /* the sign is an orientation */
    if (dimension > 0)
        skip_values(r, EMI_INT32, emi_scan_count(&r->scan, r->size));
    if (parent[0] != dimension) /* a boundary between partitions */
        read = (entity){0};
    int32_t index = emi_intern_add(&r->entity_keys, key);
    if (index < 0)
        emi_raw_need(r->raw, NULL);
    else if (emi_raw_reserve(r->raw, &r->entities, &r->entity_capacity, (size_t)index, sizeof read))
        r->entities[index] = read;
}

static void read_entities(reader *r, bool partitioned) {
    start_data(r);
    int64_t partitions = partitioned ? emi_scan_stored_integer(&r->scan, r->size) : 0;
    if (partitioned)
        skip_values(r, EMI_INT32, 2 * emi_scan_count(&r->scan, r->size));
    size_t counts[4];
    for (int dimension = 0; dimension < 4; dimension++)
        counts[dimension] = emi_scan_count(&r->scan, r->size);
    for (int dimension = 0; dimension < 4; dimension++)
        for (size_t i = 0; i < counts[dimension] && emi_raw_ok(r->raw); i++)
            read_entity(r, dimension, partitioned);
    if (r->partitions.count < partitions)
        emi_raw_warn(r->raw,
                     "it holds only %d of the mesh's %jd partitions; for the whole mesh, save it with "
                     "Mesh.PartitionSplitMeshFiles = 0",
                     r->partitions.count, (intmax_t)partitions);
}

static void read_node_list(reader *r, bool parametric) {
    size_t count = emi_scan_count(&r->scan, EMI_INT32);
    start_data(r);
    for (size_t i = 0; i < count && emi_raw_ok(r->raw); i++) {
        emi_scan_node(&r->scan, EMI_FLOAT64, read_int(r), 3);
        if (!parametric)
            continue;
        int64_t dimension = read_int(r);
        read_int(r);
        skip_values(r, EMI_FLOAT64, dimension == 1 || dimension == 2 ? (size_t)dimension : 0);
    }
}

typedef struct {
    int64_t entity[2]; /* dimension and number */
    int64_t kind;      /* the elements' type, or whether the nodes are parametric */
    size_t count;
} block;

static size_t read_block_count(reader *r) {
    start_data(r);
    size_t count = emi_scan_count(&r->scan, r->size);
    skip_values(r, r->size, r->version == 41 ? 3 : 1);
    return count;
}

static block read_block(reader *r) {
    block read = {0};
    read.entity[r->version == 40] = read_int(r);
    read.entity[r->version != 40] = read_int(r);
    read.kind = read_int(r);
    read.count = emi_scan_count(&r->scan, r->size);
    return read;
}

static void read_node_blocks(reader *r) {
    for (size_t left = read_block_count(r); left && emi_raw_ok(r->raw); left--) {
        block nodes = read_block(r);
        /* Version 4.1 lists a block's numbers before its coordinates. */
        emi_scan first_number = r->scan, *numbers = r->version == 41 ? &first_number : &r->scan;
        skip_values(r, r->number, r->version == 41 ? nodes.count : 0);
        for (size_t i = 0; i < nodes.count && emi_raw_ok(r->raw); i++) {
            emi_scan_node(&r->scan, EMI_FLOAT64, emi_scan_stored_integer(numbers, r->number), 3);
            skip_values(r, EMI_FLOAT64, nodes.kind ? (size_t)nodes.entity[0] : 0);
        }
    }
}

static emi_cell_type cell_type(reader *r, int64_t type) {
    if (type > 0 && (size_t)type < sizeof TYPES / sizeof *TYPES && TYPES[type].node_count)
        return TYPES[type];
    emi_scan_fail(&r->scan, "element type %jd is not supported; mesh with triangles or tetrahedra of order 1",
                  (intmax_t)type);
    return (emi_cell_type){0};
}

static void read_element(reader *r, emi_cell_type type, int64_t number, const entity *in) {
    emi_raw_mesh *raw = r->raw;
    int64_t nodes[4] = {0};
    emi_scan_nodes(&r->scan, r->number, type.node_count, nodes);
    for (size_t i = 0; i == 0 || i < in->group_count; i++) {
        if (!emi_raw_reserve(raw, &r->cell_numbers, &r->cell_number_capacity, raw->cell_count, sizeof number))
            return;
        r->cell_numbers[raw->cell_count] = number;
        emi_raw_add_cell(raw, type, nodes);
        emi_raw_tag_cell(raw, PHYSICAL, in->groups[i]);
        emi_raw_tag_cell(raw, GEOMETRICAL, in->number);
    }
}

/* In binary, the type and the count of tags stand once before a run of elements. */
static void read_element_list(reader *r) {
    size_t count = emi_scan_count(&r->scan, EMI_INT32), run = 0, tag_count = 0;
    emi_cell_type type = {0};
    start_data(r);
    for (size_t i = 0; i < count && emi_raw_ok(r->raw); i++, run--) {
        int64_t number = r->binary ? 0 : read_int(r);
        while (run == 0 && emi_raw_ok(r->raw)) {
            type = cell_type(r, read_int(r));
            run = r->binary ? emi_scan_count(&r->scan, EMI_INT32) : 1;
            tag_count = emi_scan_count(&r->scan, EMI_INT32);
        }
        number = r->binary ? read_int(r) : number;
        entity in = {.group_count = 1};
        in.groups[0] = tag_count > 0 ? fabs((double)read_int(r)) : 0;
        in.number = tag_count > 1 ? (double)read_int(r) : 0;
        skip_values(r, EMI_INT32, tag_count > 2 ? tag_count - 2 : 0);
        read_element(r, type, number, &in);
    }
}

static void read_element_blocks(reader *r) {
    for (size_t left = read_block_count(r); left && emi_raw_ok(r->raw); left--) {
        block elements = read_block(r);
        emi_cell_type type = cell_type(r, elements.kind);
        int32_t index = emi_intern_find(&r->entity_keys, elements.entity);
        entity in =
            index >= 0 && r->entities ? r->entities[index] : (entity){.number = (double)elements.entity[1]};
        for (size_t i = 0; i < elements.count && emi_raw_ok(r->raw); i++)
            read_element(r, type, emi_scan_stored_integer(&r->scan, r->number), &in);
    }
}

static bool is_wanted(const reader *r, const char *name) {
    bool wanted = r->raw->tag_array && strcmp(name, r->raw->tag_array) == 0;
    for (const char *const *known = EMI_TAG_ARRAY_NAMES; *known; known++)
        wanted |= strcasecmp(name, *known) == 0;
    return wanted && r->cell_numbers && r->data_sections < MAX_DATA_SECTIONS;
}

/* meshio saves cell arrays other than Gmsh's own two in this way. */
static void read_element_data(reader *r) {
    emi_raw_mesh *raw = r->raw;
    size_t strings = emi_scan_count(&r->scan, EMI_INT32);
    const char *name = strings ? emi_scan_quoted(&r->scan) : "";
    if (!is_wanted(r, name))
        return;
    if (strings > 1) /* Gmsh adds the name of an interpolation scheme */
        emi_scan_quoted(&r->scan);
    r->data_sections++;
    skip_values(r, EMI_FLOAT64, emi_scan_count(&r->scan, EMI_INT32));
    emi_array header = emi_scan_array(&r->scan, EMI_INT32, (double)emi_scan_count(&r->scan, EMI_INT32), 1);
    if (header.count < 3 || header.values[1] != 1)
        return;
    start_data(r);
    emi_array given = emi_raw_array(raw, header.values[2], 1);
    emi_intern numbers = {.pool = &raw->pool, .key_size = sizeof(int64_t)};
    for (size_t i = 0; i < given.count && emi_raw_ok(raw); i++) {
        int32_t index = emi_intern_add(&numbers, &(int64_t){read_int(r)});
        if (index < 0)
            emi_raw_need(raw, NULL);
        else
            given.values[index] = emi_scan_stored(&r->scan, EMI_FLOAT64);
    }
    emi_array values = emi_raw_array(raw, (double)raw->cell_count, 1);
    for (size_t i = 0; i < values.count; i++) {
        int32_t index = emi_intern_find(&numbers, &r->cell_numbers[i]);
        values.values[i] = index < 0 ? NAN : given.values[index];
    }
    emi_raw_add_field(raw, name, 0, values);
}

/* Gives whether the section was read to its end. */
static bool read_section(reader *r, const char *name) {
    bool nodes = strcmp(name, "Nodes") == 0, elements = strcmp(name, "Elements") == 0;
    if (strcmp(name, "MeshFormat") == 0)
        read_format(r);
    else if (!r->version)
        return false;
    else if (strcmp(name, "PhysicalNames") == 0)
        read_names(r);
    else if (r->version >= 40 && (strcmp(name, "Entities") == 0 || strcmp(name, "PartitionedEntities") == 0))
        read_entities(r, name[0] == 'P');
    else if (r->version >= 40 && (nodes || elements))
        (nodes ? read_node_blocks : read_element_blocks)(r);
    else if (nodes || strcmp(name, "ParametricNodes") == 0)
        read_node_list(r, !nodes);
    else if (elements)
        read_element_list(r);
    else {
        if (strcmp(name, "ElementData") == 0)
            read_element_data(r);
        return false;
    }
    r->has_elements |= elements;
    return true;
}

void emi_read_gmsh(emi_raw_mesh *raw, emi_source source) {
    reader r = {.scan = emi_scan_start(raw, source),
                .raw = raw,
                .entity_keys = {.pool = &raw->pool, .key_size = sizeof(int64_t[2])},
                .partitions = {.pool = &raw->pool, .key_size = sizeof(int64_t)}};
    while (emi_scan_more(&r.scan)) {
        emi_word word = emi_scan_word(&r.scan);
        if (word.text[0] != '$') /* Gmsh ignores what lies between sections */
            continue;
        if (strcmp(word.text, "$NOD") == 0)
            emi_scan_fail(&r.scan, "MSH version 1 is not supported; open it in Gmsh and save as version 4.1");
        char end[sizeof word.text + 4];
        size_t length = (size_t)snprintf(end, sizeof end, "$End%s", word.text + 1);
        if (!read_section(&r, word.text + 1)) {
            const char *found = memmem(r.scan.at, (size_t)(r.scan.end - r.scan.at), end, length);
            r.scan.at = found ? found : r.scan.end;
        }
        r.scan.binary = false;
        emi_scan_expect(&r.scan, end);
    }
    if (!r.has_elements)
        emi_raw_fail(
            raw, EMI_INVALID,
            "the file ends without an $Elements section: it is truncated, or was saved before meshing. "
            "Mesh it with gmsh -2 or -3");
}
