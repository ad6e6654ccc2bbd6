/* Tags in a file of their own, as FEniCS programs keep them. Such a file goes through the reader of its
 * format while the mesh is set aside as its host. It may have its own nodes, in any order, which are matched
 * to the host's by position; or it may use the host's nodes, or even its elements. Its tagged cells then join
 * the host's, where they are merged like any that are listed twice. */
#include "mesh/formats.h"
#include "support/intern.h"

#include <math.h>
#include <string.h>

/* Nodes match within this fraction of the largest coordinate, which allows for six printed digits. */
static const double SAME_PLACE = 1e-5;

typedef struct {
    emi_intern keys;
    size_t *nodes; /* the first with each key */
} node_table;

/* The host's nodes, by exact position and by cube of a grid as fine as the tolerance. */
typedef struct {
    const emi_raw_mesh *host;
    double tolerance;
    node_table exact, cubes;
} node_finder;

static void table_add(emi_raw_mesh *raw, node_table *table, const double key[3], size_t node) {
    int32_t count = table->keys.count, index = emi_intern_add(&table->keys, key);
    if (index < 0)
        emi_raw_need(raw, NULL);
    else if (index == count)
        table->nodes[index] = node;
}

/* `step` counts through the 27 cubes around the point. Adding 0.0 turns -0 into 0. */
enum { NEAR_CUBES = 27, OWN_CUBE = 13 };
static void cube_key(const node_finder *finder, const double x[3], int step, double key[3]) {
    for (int k = 0; k < 3; k++, step /= 3)
        key[k] = floor(x[k] / finder->tolerance) + (step % 3 - 1) + 0.0;
}

static node_finder index_nodes(emi_raw_mesh *raw, const emi_raw_mesh *host) {
    emi_intern keys = {.pool = &raw->pool, .key_size = sizeof(double[3])};
    node_finder finder = {host,
                          0,
                          {keys, emi_raw_need(raw, emi_pool_new(&raw->pool, size_t, host->node_count))},
                          {keys, emi_raw_need(raw, emi_pool_new(&raw->pool, size_t, host->node_count))}};
    for (size_t i = 0; i < 3 * host->node_count; i++)
        finder.tolerance = fmax(finder.tolerance, SAME_PLACE * fabs(host->nodes[i / 3].x[i % 3]));
    for (size_t i = 0; i < host->node_count && emi_raw_ok(raw); i++) {
        const double *x = host->nodes[i].x;
        double cube[3];
        cube_key(&finder, x, OWN_CUBE, cube);
        table_add(raw, &finder.exact, (double[3]){x[0] + 0.0, x[1] + 0.0, x[2] + 0.0}, i);
        table_add(raw, &finder.cubes, cube, i);
    }
    return finder;
}

static double distance(const double a[3], const double b[3]) {
    return fmax(fabs(a[0] - b[0]), fmax(fabs(a[1] - b[1]), fabs(a[2] - b[2])));
}

/* The nearest of the host's nodes, or NULL. The one in the same place of its list wins a tie. */
static const emi_raw_node *find_node(const node_finder *finder, const double x[3], size_t place) {
    const emi_raw_node *nodes = finder->host->nodes,
                       *best = place < finder->host->node_count ? &nodes[place] : NULL;
    double key[3] = {x[0] + 0.0, x[1] + 0.0, x[2] + 0.0};
    for (int step = -1; step < NEAR_CUBES && !(best && distance(best->x, x) == 0); step++) {
        const node_table *table = step < 0 ? &finder->exact : &finder->cubes;
        if (step >= 0)
            cube_key(finder, x, step, key);
        int32_t index = emi_intern_find(&table->keys, key);
        if (index >= 0 && (!best || distance(nodes[table->nodes[index]].x, x) < distance(best->x, x)))
            best = &nodes[table->nodes[index]];
    }
    return best && distance(best->x, x) <= finder->tolerance ? best : NULL;
}

/* Gives the tagged cells the host's numbers for their nodes. */
static void renumber_nodes(emi_raw_mesh *raw, int shape, const double *tags) {
    node_finder finder = index_nodes(raw, raw->host);
    emi_intern places = {.pool = &raw->pool, .key_size = sizeof(int64_t)};
    for (size_t i = 0; i < raw->node_count && emi_raw_ok(raw); i++)
        if (emi_intern_add(&places, &raw->nodes[i].number) != (int32_t)i)
            emi_raw_fail(raw, EMI_INVALID, "two nodes have the number %jd", (intmax_t)raw->nodes[i].number);
    for (size_t i = 0; i < raw->cell_count; i++)
        for (int k = 0; (int)raw->cells[i].shape == shape && !isnan(tags[i]) && k <= shape && emi_raw_ok(raw);
             k++) {
            int64_t *number = &raw->cells[i].nodes[k];
            int32_t place = emi_intern_find(&places, number);
            const double *x = place < 0 ? NULL : raw->nodes[place].x;
            const emi_raw_node *found = x ? find_node(&finder, x, (size_t)place) : NULL;
            if (found)
                *number = found->number;
            else if (x)
                emi_raw_fail(raw, EMI_INVALID,
                             "its node at (%g, %g, %g) is not in \"%.200s\", so the tags are of another "
                             "mesh, or in another unit",
                             x[0], x[1], x[2], raw->host->name);
            else
                emi_raw_fail(raw, EMI_INVALID, "a cell uses node %jd, which is not among its nodes",
                             (intmax_t)*number);
        }
}

/* The cell's nodes in increasing order, without the one at `omitted`, and then zeros. */
static void simplex_key(const emi_raw_cell *cell, int omitted, int64_t key[4]) {
    int count = 0;
    memset(key, 0, sizeof(int64_t[4]));
    for (int i = 0; i <= (int)cell->shape; i++) {
        if (i == omitted)
            continue;
        int at = count++;
        for (; at > 0 && key[at - 1] > cell->nodes[i]; at--)
            key[at] = key[at - 1];
        key[at] = cell->nodes[i];
    }
}

void emi_raw_borrow_elements(emi_raw_mesh *raw) {
    const emi_raw_mesh *host = raw->host;
    int dimension = emi_raw_dimension(host);
    emi_intern seen = {.pool = &raw->pool, .key_size = sizeof(int64_t[4])};
    for (size_t i = 0; i < host->cell_count && emi_raw_ok(raw); i++) {
        if ((int)host->cells[i].shape != dimension)
            continue;
        int64_t key[4];
        simplex_key(&host->cells[i], -1, key);
        int32_t count = seen.count, index = emi_intern_add(&seen, key);
        if (index < 0)
            emi_raw_need(raw, NULL);
        else if (index == count)
            emi_raw_add_cell(raw, (emi_cell_type){host->cells[i].shape, dimension + 1}, key);
    }
}

/* Every tagged cell must be an element of the host, or a side of one. */
static void check_cells(emi_raw_mesh *raw, int shape, const double *tags) {
    const emi_raw_mesh *host = raw->host;
    int dimension = emi_raw_dimension(host);
    emi_intern wanted = {.pool = &raw->pool, .key_size = sizeof(int64_t[4])};
    int64_t key[4];
    for (size_t i = 0; i < raw->cell_count && emi_raw_ok(raw); i++)
        if ((int)raw->cells[i].shape == shape && !isnan(tags[i])) {
            simplex_key(&raw->cells[i], -1, key);
            if (emi_intern_add(&wanted, key) < 0)
                emi_raw_need(raw, NULL);
        }
    bool *found = emi_raw_need(raw, emi_pool_new(&raw->pool, bool, wanted.count));
    int32_t missing = wanted.count;
    for (size_t i = 0; found && i < host->cell_count; i++)
        for (int side = 0;
             (int)host->cells[i].shape == dimension && side <= (shape < dimension ? dimension : 0); side++) {
            simplex_key(&host->cells[i], shape < dimension ? side : -1, key);
            int32_t index = emi_intern_find(&wanted, key);
            if (index >= 0 && !found[index]) {
                found[index] = true;
                missing--;
            }
        }
    if (missing)
        emi_raw_fail(raw, EMI_INVALID,
                     "%d of its %d tagged %s are not in \"%.200s\", so the tags are of another mesh", missing,
                     wanted.count, shape < dimension ? "facets" : "elements", host->name);
}

/* Gives `raw` the name and the lists of `from`. The pool, the files and the status stay. */
static void take_content(emi_raw_mesh *raw, const emi_raw_mesh *from) {
    emi_raw_mesh kept = *raw;
    *raw = *from;
    raw->pool = kept.pool;
    raw->status = kept.status;
    raw->opened = kept.opened;
    raw->opened_count = kept.opened_count;
    raw->opened_capacity = kept.opened_capacity;
    raw->bytes_opened = kept.bytes_opened;
    raw->bytes_loaded = kept.bytes_loaded;
    raw->values_made = kept.values_made;
}

/* The file's tags and their names replace the mesh's own for this shape. */
static void merge(emi_raw_mesh *raw, const emi_raw_mesh *file, int shape, emi_raw_tags tags,
                  emi_cell_field *given) {
    *given = (emi_cell_field){tags.array, raw->cell_count, 0, 0, tags.of_cell};
    for (size_t i = 0; i < file->cell_count && emi_raw_ok(raw); i++)
        if ((int)file->cells[i].shape == shape && !isnan(tags.of_cell[i])) {
            emi_raw_add_cell(raw, (emi_cell_type){(emi_cell_shape)shape, shape + 1}, file->cells[i].nodes);
            given->values[given->count++] = tags.of_cell[i];
        }
    size_t kept = 0;
    for (size_t i = 0; i < raw->name_count; i++)
        if (raw->names[i].dimension != shape)
            raw->names[kept++] = raw->names[i];
    raw->name_count = kept;
    for (size_t i = 0; i < file->name_count; i++)
        if (file->names[i].dimension == shape)
            emi_raw_add_name(raw, file->names[i]);
}

void emi_raw_open_tag_file(emi_raw_mesh *raw, emi_raw_mesh *host, const char *name, int level) {
    *host = *raw;
    take_content(raw, &(emi_raw_mesh){.report = host->report,
                                      .files = host->files,
                                      .name = name,
                                      .tag_array = level == 0 ? host->tag_array : NULL,
                                      .listing = host->listing,
                                      .host = host});
}

void emi_raw_close_tag_file(emi_raw_mesh *raw, int level) {
    const emi_raw_mesh *host = raw->host;
    int dimension = emi_raw_dimension(host), shape = dimension - level;
    emi_raw_tags tags = emi_raw_choose_level(raw, dimension, level);
    if (emi_raw_ok(raw) && raw->node_count)
        renumber_nodes(raw, shape, tags.of_cell);
    if (emi_raw_ok(raw))
        check_cells(raw, shape, tags.of_cell);
    emi_raw_mesh file = *raw;
    take_content(raw, host);
    if (emi_raw_ok(raw))
        merge(raw, &file, shape, tags, &raw->from_tag_file[level]);
}
