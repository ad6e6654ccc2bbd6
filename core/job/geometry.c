/* The `mesh` section. A sheet becomes a grid of boxes here, and a grid's size is checked without building it.
 */
#include "job/sections.h"

#include <string.h>

/* Of graded spacing. It spans a factor of 100 in 12 elements. */
static const double DEFAULT_GROWTH = 1.5;

static void read_unit(const emi_field *field, emi_mesh_spec *mesh) {
    static const char *const UNITS[] = {"m", "cm", "mm", "um", "nm", NULL};
    static const double IN_CM[] = {100, 1, 0.1, 1e-4, 1e-7};
    const char *word = json_string_value(field->value);
    bool micro = word && (strcmp(word, "\u00B5m") == 0 || strcmp(word, "\u03BCm") == 0);
    int unit = micro ? 3 : emi_field_choice(field, UNITS);
    if (unit < 0)
        return;
    mesh->unit = field->reading->length_unit = UNITS[unit];
    mesh->unit_in_cm = IN_CM[unit];
    emi_field_resolve(field, json_string(mesh->unit));
}

static bool has_dimension(const emi_field *field, int given, int dimension) {
    if (given && dimension && given != dimension)
        emi_field_fail(field, "this has %d coordinates, but the mesh has %d dimensions", given, dimension);
    return given && given == dimension;
}

/* A length for each axis, or one for all. */
static bool read_per_axis(const emi_field *field, int dimension, emi_sign sign, double lengths[3]) {
    if (json_is_array(field->value)) {
        emi_point point = emi_read_point(field, sign);
        memcpy(lengths, point.x, sizeof point.x);
        return has_dimension(field, point.dimension, dimension);
    }
    double length = emi_field_length(field, sign);
    for (int axis = 0; axis < dimension; axis++)
        lengths[axis] = length;
    return !isnan(length);
}

static bool read_grading(const emi_field *field, emi_grid *grid) {
    emi_field_object(field, EMI_WORDS("finest", "coarsest", "growth"));
    emi_field coarsest = emi_field_member(field, "coarsest");
    emi_field growth = emi_field_default(field, "growth", json_real(DEFAULT_GROWTH));
    grid->growth = emi_field_quantity(&growth, "", EMI_ANY_SIGN);
    if (grid->growth <= 1)
        emi_field_fail(&growth, "each element is this many times the last, so it must be over 1");
    grid->spacing[0] = grid->spacing[1] = grid->spacing[2] = INFINITY;
    bool valid = read_per_axis(EMI_MEMBER(field, "finest"), grid->dimension, EMI_POSITIVE, grid->finest);
    valid &= !coarsest.value || read_per_axis(&coarsest, grid->dimension, EMI_POSITIVE, grid->spacing);
    for (int axis = 0; valid && axis < 3; axis++)
        if (grid->spacing[axis] < grid->finest[axis]) {
            emi_field_fail(&coarsest, "this is under \"finest\" along %c", 'x' + axis);
            return false;
        }
    return valid && grid->growth > 1;
}

static bool read_spacing(const emi_field *field, emi_grid *grid) {
    return json_is_object(field->value) ? read_grading(field, grid)
                                        : read_per_axis(field, grid->dimension, EMI_POSITIVE, grid->spacing);
}

/* A cell lies within the domain; a hole need only reach into it. */
static bool read_inner_box(const emi_field *field, const emi_grid *grid, bool hole, emi_box *box) {
    if (!has_dimension(field, emi_read_box(field, true, box), grid->dimension))
        return false;
    for (int axis = 0; axis < grid->dimension; axis++) {
        double low = grid->domain.low[axis], high = grid->domain.high[axis];
        bool outside = hole
                           ? box->low[axis] >= high || box->high[axis] <= low
                           : box->low[axis] < low - EMI_MESH_SLACK || box->high[axis] > high + EMI_MESH_SLACK;
        if (outside) {
            emi_field_fail(field,
                           "the box runs from %.15g to %.15g in %c, outside the domain's %.15g to %.15g",
                           box->low[axis], box->high[axis], 'x' + axis, low, high);
            return false;
        }
        if (hole) {
            box->low[axis] = fmax(box->low[axis], low);
            box->high[axis] = fmin(box->high[axis], high);
        }
    }
    return true;
}

static bool read_cell_boxes(const emi_field *list, emi_grid *grid) {
    grid->cell_count = list->value ? emi_field_list(list, 0, EMI_MAX_ITEMS, "boxes") : 0;
    emi_tagged_box *cells = emi_pool_new(list->reading->pool, emi_tagged_box, grid->cell_count);
    grid->cells = cells;
    bool valid = cells != NULL;
    for (size_t i = 0; cells && i < grid->cell_count; i++) {
        emi_field cell = emi_field_item(list, i);
        if (!emi_field_object(&cell, EMI_WORDS("tag", "box"))) {
            valid = false;
            continue;
        }
        cells[i].tag = emi_field_integer(EMI_MEMBER(&cell, "tag"), 0, INT32_MAX);
        valid &= read_inner_box(EMI_MEMBER(&cell, "box"), grid, false, &cells[i].box);
    }
    return valid;
}

static bool read_holes(const emi_field *list, emi_grid *grid) {
    grid->hole_count = list->value ? emi_field_list(list, 0, EMI_MAX_ITEMS, "boxes") : 0;
    emi_box *holes = emi_pool_new(list->reading->pool, emi_box, grid->hole_count);
    grid->holes = holes;
    bool valid = holes != NULL;
    for (size_t i = 0; holes && i < grid->hole_count; i++)
        valid &= read_inner_box(EMI_ITEM(list, i), grid, true, &holes[i]);
    return valid;
}

/* This and read_sheet return whether the grid is valid, so that its size can be checked. */
static bool read_boxes(const emi_field *field, emi_grid *grid) {
    if (!emi_field_object(field, EMI_WORDS("domain", "spacing", "cells", "holes")))
        return false;
    grid->dimension = emi_read_box(EMI_MEMBER(field, "domain"), true, &grid->domain);
    bool valid = grid->dimension > 0;
    valid &= read_spacing(EMI_MEMBER(field, "spacing"), grid);
    valid &= read_cell_boxes(EMI_MEMBER(field, "cells"), grid);
    valid &= read_holes(EMI_MEMBER(field, "holes"), grid);
    return valid;
}

static bool read_sheet_counts(const emi_field *field, emi_sheet *s) {
    int given = (int)emi_field_list(field, 2, 3, "counts: columns, rows and layers");
    for (int axis = 0; axis < 3; axis++)
        s->counts[axis] = axis < given ? emi_field_integer(EMI_ITEM(field, axis), 1, INT32_MAX) : 1;
    double total = (double)s->counts[0] * s->counts[1] * s->counts[2];
    if (total > EMI_MAX_SHEET_CELLS)
        emi_field_limit(field, "the sheet has %.15g cells; the limit is %d", total, EMI_MAX_SHEET_CELLS);
    else if (s->dimension == 2 && s->counts[2] > 1)
        emi_field_fail(field,
                       "there are layers, but the mesh has 2 dimensions; give \"size\" a third length");
    else
        return given > 0;
    return false;
}

static bool read_notch(const emi_field *field, emi_sheet *s) {
    s->notch = emi_field_length(field, EMI_NOT_NEGATIVE);
    double most = fmin(s->size[0], s->size[1]) / 2;
    if (s->dimension && s->notch >= most)
        emi_field_fail(field, "a notch of %.15g leaves no arms; it must be under half the cell's size, %.15g",
                       s->notch, most);
    return s->dimension && s->notch < most;
}

static bool read_stagger(const emi_field *field, emi_sheet *s) {
    s->stagger = field->value ? emi_field_quantity(field, "", EMI_NOT_NEGATIVE) : 0;
    if (s->stagger >= 1)
        emi_field_fail(field, "this is a share of a cell's length, under 1; a brick wall has 0.5");
    return s->stagger < 1;
}

static bool read_clefts(const emi_field *sheet, emi_sheet *s) {
    emi_field cleft = emi_field_member(sheet, "cleft"), plaque = emi_field_member(sheet, "plaque");
    if (!cleft.value) {
        emi_field_refuse(&plaque, "a plaque bridges a cleft; give \"cleft\" too");
        return !plaque.value;
    }
    bool valid = read_per_axis(&cleft, s->dimension, EMI_NOT_NEGATIVE, s->cleft);
    if (plaque.value)
        return read_per_axis(&plaque, s->dimension, EMI_NOT_NEGATIVE, s->plaque) && valid;
    emi_field_expected(&plaque, "the size of the junction across each cleft, or 0 for none");
    return false;
}

/* The grid takes faces this near for one, so a thinner cleft or plaque would vanish. */
static bool is_lost(double length) {
    return length > 0 && length <= 2 * EMI_MESH_SLACK;
}

static bool check_clefts(const emi_field *sheet, const emi_sheet *s) {
    for (int axis = 0; axis < 3; axis++) {
        double most = s->cleft[axis] > 0 ? emi_sheet_largest_plaque(s, axis) : INFINITY;
        if (is_lost(s->cleft[axis]) || is_lost(s->plaque[axis]))
            emi_field_fail(EMI_MEMBER(sheet, is_lost(s->cleft[axis]) ? "cleft" : "plaque"),
                           "the mesh would have no room for a length under 2e-9; use a smaller mesh.unit");
        else if (s->plaque[axis] > most + EMI_MESH_SLACK)
            emi_field_fail(
                EMI_MEMBER(sheet, "plaque"),
                "a plaque of %.15g does not fit: neighbours along %c face each other over only %.9g",
                s->plaque[axis], 'x' + axis, most);
        else
            continue;
        return false;
    }
    return true;
}

static bool read_sheet(const emi_field *field, emi_sheet *s, emi_grid *grid) {
    if (!emi_field_object(field, EMI_WORDS("cells", "size", "notch", "stagger", "fibre_angle", "cleft",
                                           "plaque", "padding", "spacing")))
        return false;
    emi_point size = emi_read_point(EMI_MEMBER(field, "size"), EMI_POSITIVE);
    memcpy(s->size, size.x, sizeof size.x);
    grid->dimension = s->dimension = size.dimension;
    bool valid = read_sheet_counts(EMI_MEMBER(field, "cells"), s);
    valid &= read_notch(EMI_MEMBER_OR(field, "notch", json_integer(0)), s);
    valid &= read_stagger(EMI_MEMBER(field, "stagger"), s);
    valid &= read_clefts(field, s);
    valid &= read_per_axis(EMI_MEMBER(field, "padding"), s->dimension, EMI_NOT_NEGATIVE, s->padding);
    valid &= read_spacing(EMI_MEMBER(field, "spacing"), grid);
    emi_field angle = emi_field_member(field, "fibre_angle");
    grid->angle = angle.value ? emi_field_quantity(&angle, "", EMI_ANY_SIGN) * EMI_DEGREE : 0;
    return valid && check_clefts(field, s) && emi_sheet_expand(s, field->reading->pool, grid);
}

static void check_size(const emi_field *field, const emi_field *source, const emi_mesh_spec *mesh) {
    double coarse = emi_grid_element_count(&mesh->grid);
    double fine = ldexp(coarse, mesh->grid.dimension * mesh->refine);
    if (coarse < 0)
        field->reading->pool->failed = true;
    else if (!(coarse <= EMI_MAX_ELEMENTS))
        emi_field_limit(EMI_MEMBER(source, "spacing"),
                        "the mesh would have %.3g elements; the limit is %d. Is the spacing in %s?", coarse,
                        EMI_MAX_ELEMENTS, mesh->unit ? mesh->unit : "the mesh's unit");
    else if (fine > EMI_MAX_ELEMENTS)
        emi_field_limit(EMI_MEMBER(field, "refine"),
                        "the refined mesh would have %.3g elements; the limit is %d", fine, EMI_MAX_ELEMENTS);
}

static const char *const TAG_FILES[] = {"cell_tag_file", "facet_tag_file", NULL};

static void read_files(const emi_field *field, emi_mesh_source *source) {
    static const char *const POINTERS[] = {"/mesh/cell_tag_file", "/mesh/facet_tag_file", "/mesh/file"};
    emi_field tag_array = emi_field_member(field, "tag_array");
    source->pointers = POINTERS;
    source->file = emi_field_file(EMI_MEMBER(field, "file"));
    source->tag_array = tag_array.value ? emi_field_string(&tag_array, EMI_MAX_NAME) : NULL;
    for (int level = 0; TAG_FILES[level]; level++) {
        emi_field file = emi_field_member(field, TAG_FILES[level]);
        source->tag_files[level] = file.value ? emi_field_file(&file) : NULL;
    }
}

void emi_read_mesh(const emi_field *root, emi_problem *problem) {
    enum { FROM_FILE, FROM_SHEET, FROM_BOXES };
    static const char *const SOURCES[] = {"file", "sheet", "boxes", NULL};
    emi_mesh_spec *mesh = &problem->mesh;
    emi_field field = emi_field_member(root, "mesh");
    if (!emi_field_object(&field, EMI_WORDS("unit", "file", "sheet", "boxes", "tag_array", "cell_tag_file",
                                            "facet_tag_file", "refine")))
        return;
    read_unit(EMI_MEMBER(&field, "unit"), mesh);
    mesh->refine = emi_field_integer(EMI_MEMBER_OR(&field, "refine", json_integer(0)), 0, EMI_MAX_REFINE);
    int kind = emi_field_one_of(&field, SOURCES);
    if (kind < 0)
        return;
    emi_field source = emi_field_member(&field, SOURCES[kind]);
    if (kind == FROM_FILE) {
        read_files(&field, &mesh->source);
        return;
    }
    emi_field_refuse(EMI_MEMBER(&field, "tag_array"), "only a mesh file has arrays to choose from");
    emi_field_refuse_members(&field, TAG_FILES, "only a mesh file takes its tags from another file");
    if (kind == FROM_SHEET ? read_sheet(&source, &mesh->sheet, &mesh->grid)
                           : read_boxes(&source, &mesh->grid))
        check_size(&field, &source, mesh);
}
