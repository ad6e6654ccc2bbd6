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

typedef struct {
    double number;     /* of the model's entity, of which this may be a partition */
    int64_t partition; /* the only one that it belongs to, or 0 */
    size_t group_count;
    double groups[MAX_GROUPS];
} entity;

typedef struct {
    emi_scan scan;
    emi_raw_mesh *raw;
    int version; /* 20, 40 or 41 */
    bool binary, has_elements;
    emi_number_type size, number; /* of counts, and of the numbers of nodes and elements */
    emi_number_type real;
    emi_intern entity_keys, ghost_entities;
    emi_intern partitions;   /* those that have elements in this file */
    int64_t partition_count; /* of the whole mesh; in version 2, a lower bound */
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
    /* The header's size is that of a real in version 2, and of a count in version 4. */
    r->real = (emi_number_type){'f', r->version == 20 && size == 4 ? 4 : 8};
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
        emi_raw_add_name(raw, (emi_tag_name){(int)dimension, (int32_t)tag, name});
    }
}

static void note_number(reader *r, emi_intern *numbers, int64_t number) {
    if (emi_intern_add(numbers, &number) < 0)
        emi_raw_need(r->raw, NULL);
}

static void read_entity(reader *r, int64_t dimension, bool partitioned) {
    int64_t key[2] = {dimension, read_int(r)}, parent[2] = {key[0], key[1]}, partition = 0;
    if (partitioned) {
        parent[0] = read_int(r);
        parent[1] = read_int(r);
        size_t owners = emi_scan_count(&r->scan, r->size);
        if (owners != 1)
            skip_values(r, EMI_INT32, owners);
        else
            partition = read_int(r);
    }
    skip_values(r, EMI_FLOAT64, dimension == 0 && r->version == 41 ? 3 : 6);
    entity read = {.number = (double)parent[1],
                   .partition = partition,
                   .group_count = emi_scan_count(&r->scan, r->size)};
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
    if (partitioned)
        r->partition_count = emi_scan_stored_integer(&r->scan, r->size);
    for (size_t left = partitioned ? emi_scan_count(&r->scan, r->size) : 0; left && emi_raw_ok(r->raw);
         left--) {
        note_number(r, &r->ghost_entities, read_int(r));
        read_int(r);
    }
    size_t counts[4];
    for (int dimension = 0; dimension < 4; dimension++)
        counts[dimension] = emi_scan_count(&r->scan, r->size);
    for (int dimension = 0; dimension < 4; dimension++)
        for (size_t i = 0; i < counts[dimension] && emi_raw_ok(r->raw); i++)
            read_entity(r, dimension, partitioned);
}

static void read_node_list(reader *r, bool parametric) {
    size_t count = emi_scan_count(&r->scan, EMI_INT32);
    start_data(r);
    for (size_t i = 0; i < count && emi_raw_ok(r->raw); i++) {
        emi_scan_node(&r->scan, r->real, read_int(r), 3);
        if (!parametric)
            continue;
        int64_t dimension = read_int(r);
        read_int(r);
        skip_values(r, r->real, dimension == 1 || dimension == 2 ? (size_t)dimension : 0);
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
    if (emi_gmsh_cell_type(type).node_count)
        return emi_gmsh_cell_type(type);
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

/* Version 2's tags after the second: a count, the element's partition, and negated those that have it as a
 * ghost. */
static void read_partition_tags(reader *r, size_t count) {
    for (size_t i = 0; i < count && emi_raw_ok(r->raw); i++) {
        int64_t value = read_int(r), partition = value < 0 ? -value : value;
        if (i == 1 && value > 0)
            note_number(r, &r->partitions, value);
        if (i > 0 && partition > r->partition_count)
            r->partition_count = partition;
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
        read_partition_tags(r, tag_count > 2 ? tag_count - 2 : 0);
        read_element(r, type, number, &in);
    }
}

static void read_element_blocks(reader *r) {
    for (size_t left = read_block_count(r); left && emi_raw_ok(r->raw); left--) {
        block elements = read_block(r);
        emi_cell_type type = cell_type(r, elements.kind);
        int32_t index = emi_intern_find(&r->entity_keys, elements.entity);
        if (index < 0 && emi_intern_find(&r->ghost_entities, &elements.entity[1]) >= 0) {
            /* Copies of other partitions' elements, without their groups. */
            skip_values(r, r->number, elements.count * (size_t)(1 + type.node_count));
            continue;
        }
        entity in =
            index >= 0 && r->entities ? r->entities[index] : (entity){.number = (double)elements.entity[1]};
        if (in.partition && elements.count && type.shape >= EMI_TRIANGLE)
            note_number(r, &r->partitions, in.partition);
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
            given.values[index] = emi_scan_stored(&r->scan, r->real);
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

/* A piece may list the entities of all partitions, so only its elements tell which it holds. Version 2 does
 * not give their count, but no mesh is cut into one. */
static void warn_of_missing_partitions(const reader *r) {
    int64_t whole = r->version == 20 && r->partition_count == 1 ? 2 : r->partition_count;
    if (r->partitions.count && r->partitions.count < whole)
        emi_raw_warn(r->raw,
                     "it holds only %d of the mesh's %jd%s partitions; for the whole mesh, save it with "
                     "Mesh.PartitionSplitMeshFiles = 0",
                     r->partitions.count, (intmax_t)whole, r->version == 20 ? " or more" : "");
}

void emi_read_gmsh(emi_raw_mesh *raw, emi_source source) {
    reader r = {.scan = emi_scan_start(raw, source),
                .raw = raw,
                .entity_keys = {.pool = &raw->pool, .key_size = sizeof(int64_t[2])},
                .ghost_entities = {.pool = &raw->pool, .key_size = sizeof(int64_t)},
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
    warn_of_missing_partitions(&r);
    if (!r.has_elements)
        emi_raw_fail(
            raw, EMI_INVALID,
            "the file ends without an $Elements section: it is truncated, or was saved before meshing. "
            "Mesh it with gmsh -2 or -3");
}
