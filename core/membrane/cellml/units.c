/* Units matter in two places: across a connection, and where time and voltage meet ours. Within an equation
 * CellML converts nothing, and well-known models would fail a check there, so none is made. A definition is
 * worked out when it is first needed; each <unit> in it is multiplier * (prefix * units)^exponent. */
#include "membrane/cellml/reader.h"

#include <math.h>
#include <string.h>

/* The last dimension holds a hash of the names of the model's own base units. */
enum { METRE, KILOGRAM, SECOND, AMPERE, KELVIN, MOLE, CANDELA, INVENTED, DIMENSIONS };
enum { DEEPEST_DEFINITION = 64 };
/* Files write a power such as 1/3 with few digits. Sizes differ only by the rounding of log10, and such units
 * convert by exactly 1. */
static const double POWER_TOLERANCE = 1e-6, DECADE_TOLERANCE = 1e-12;

typedef struct {
    double powers[DIMENSIONS];
    double decades; /* log10 of its size in SI units */
    double zero;    /* where its scale starts, in SI units */
} measure;

typedef struct {
    const xmlNode *xml;
    bool known;
    measure value;
} definition;

static const struct {
    const char *name;
    measure value;
} STANDARD[] = {
    {"ampere", {.powers = {0, 0, 0, 1}}},
    {"becquerel", {.powers = {0, 0, -1}}},
    {"candela", {.powers = {[CANDELA] = 1}}},
    {"celsius", {.powers = {[KELVIN] = 1}, .zero = 273.15}},
    {"coulomb", {.powers = {0, 0, 1, 1}}},
    {"dimensionless", {.powers = {0}}},
    {"farad", {.powers = {-2, -1, 4, 2}}},
    {"gram", {.powers = {0, 1}, .decades = -3}},
    {"gray", {.powers = {2, 0, -2}}},
    {"henry", {.powers = {2, 1, -2, -2}}},
    {"hertz", {.powers = {0, 0, -1}}},
    {"joule", {.powers = {2, 1, -2}}},
    {"katal", {.powers = {[SECOND] = -1, [MOLE] = 1}}},
    {"kelvin", {.powers = {[KELVIN] = 1}}},
    {"kilogram", {.powers = {0, 1}}},
    {"liter", {.powers = {3}, .decades = -3}},
    {"litre", {.powers = {3}, .decades = -3}},
    {"lumen", {.powers = {[CANDELA] = 1}}},
    {"lux", {.powers = {[METRE] = -2, [CANDELA] = 1}}},
    {"meter", {.powers = {1}}},
    {"metre", {.powers = {1}}},
    {"mole", {.powers = {[MOLE] = 1}}},
    {"newton", {.powers = {1, 1, -2}}},
    {"ohm", {.powers = {2, 1, -3, -2}}},
    {"pascal", {.powers = {-1, 1, -2}}},
    {"radian", {.powers = {0}}},
    {"second", {.powers = {0, 0, 1}}},
    {"siemens", {.powers = {-2, -1, 3, 2}}},
    {"sievert", {.powers = {2, 0, -2}}},
    {"steradian", {.powers = {0}}},
    {"tesla", {.powers = {0, 1, -2, -1}}},
    {"volt", {.powers = {2, 1, -3, -1}}},
    {"watt", {.powers = {2, 1, -3}}},
    {"weber", {.powers = {2, 1, -2, -1}}},
};

static const struct {
    const char *name;
    int decades;
} PREFIXES[] = {{"yotta", 24}, {"zetta", 21},  {"exa", 18},   {"peta", 15}, {"tera", 12},  {"giga", 9},
                {"mega", 6},   {"kilo", 3},    {"hecto", 2},  {"deca", 1},  {"deka", 1},   {"deci", -1},
                {"centi", -2}, {"milli", -3},  {"micro", -6}, {"nano", -9}, {"pico", -12}, {"femto", -15},
                {"atto", -18}, {"zepto", -21}, {"yocto", -24}};

void emi_cellml_declare_units(emi_cellml_reader *r, const xmlNode *parent) {
    EMI_XML_EACH (xml, parent, "units") {
        definition *added = emi_cellml_need(r, emi_pool_new(r->pool, definition, 1));
        if (!added)
            return;
        added->xml = xml;
        emi_cellml_bind(r, EMI_CELLML_UNITS, emi_xml_is(parent, "import") ? parent->parent : parent,
                        emi_cellml_attribute(xml, "name", ""), added);
    }
}

/* The definition that `name` has at an element, in its component or else in its model. */
static definition *find_definition(const emi_cellml_reader *r, const xmlNode *where, const char *name) {
    definition *found = NULL;
    for (; where && !found; where = where->parent)
        found = emi_cellml_find(r, EMI_CELLML_UNITS, where, name);
    return found;
}

static double read_number(emi_cellml_reader *r, const xmlNode *unit, const char *attribute,
                          double otherwise) {
    const char *text = emi_cellml_attribute(unit, attribute, NULL);
    for (size_t i = 0; text && i < sizeof PREFIXES / sizeof *PREFIXES; i++)
        if (strcmp(attribute, "prefix") == 0 && strcmp(text, PREFIXES[i].name) == 0)
            return PREFIXES[i].decades;
    if (text && !emi_cellml_number(text, &otherwise))
        emi_cellml_fail(r, EMI_INVALID, unit, "\"%s\" is no %s of a unit", text, attribute);
    return otherwise;
}

static measure measure_of(emi_cellml_reader *r, const xmlNode *where, const char *name, int depth);

static measure work_out(emi_cellml_reader *r, const xmlNode *units, int depth) {
    if (emi_xml_is(units->parent, "import"))
        return measure_of(r, emi_cellml_imported(r, units->parent),
                          emi_cellml_attribute(units, "units_ref", ""), depth);
    measure product = {0};
    const char *name = emi_cellml_attribute(units, "name", "");
    const xmlNode *first = emi_xml_child(units, "unit");
    if (!first)
        product.powers[INVENTED] = (double)(emi_hash(0, name, strlen(name)) % 1000003 + 1);
    EMI_XML_EACH (unit, units, "unit") {
        measure part = measure_of(r, unit, emi_cellml_attribute(unit, "units", ""), depth);
        double exponent = read_number(r, unit, "exponent", 1);
        for (int d = 0; d < DIMENSIONS; d++)
            product.powers[d] += exponent * part.powers[d];
        product.decades += log10(read_number(r, unit, "multiplier", 1)) +
                           exponent * (read_number(r, unit, "prefix", 0) + part.decades);
        product.zero = unit == first && exponent == 1 ? part.zero : 0;
        if (read_number(r, unit, "offset", 0) != 0)
            emi_cellml_fail(r, EMI_INVALID, unit, "units \"%s\" have an offset, and cannot be converted",
                            name);
    }
    if (!(fabs(product.decades) < 100))
        emi_cellml_fail(r, EMI_INVALID, units, "units \"%s\" have no usable size", name);
    return product;
}

static measure measure_of(emi_cellml_reader *r, const xmlNode *where, const char *name, int depth) {
    definition *found = find_definition(r, where, name);
    if (depth > DEEPEST_DEFINITION)
        emi_cellml_fail(r, EMI_INVALID, where,
                        "units \"%s\" are defined by themselves, or through more than %d others", name,
                        DEEPEST_DEFINITION);
    if (found && !found->known && !r->failed) {
        found->value = work_out(r, found->xml, depth + 1);
        found->known = true;
    }
    if (found)
        return found->value;
    for (size_t i = 0; i < sizeof STANDARD / sizeof *STANDARD; i++)
        if (strcmp(STANDARD[i].name, name) == 0)
            return STANDARD[i].value;
    emi_cellml_fail(r, EMI_INVALID, where, "units \"%s\" are not defined", name);
    return (measure){0};
}

/* In the first `count` dimensions. */
static bool alike(measure a, measure b, int count) {
    for (int d = 0; d < count; d++)
        if (fabs(a.powers[d] - b.powers[d]) > POWER_TOLERANCE)
            return false;
    return true;
}

static double ratio(measure a, measure b) {
    return fabs(a.decades - b.decades) < DECADE_TOLERANCE ? 1 : pow(10, a.decades - b.decades);
}

void emi_cellml_convert(emi_cellml_reader *r, emi_cellml_variable *variable) {
    const emi_cellml_variable *source = emi_cellml_source_of(variable);
    if (strcmp(source->unit, variable->unit) == 0 &&
        find_definition(r, source->xml, source->unit) == find_definition(r, variable->xml, variable->unit))
        return;
    measure from = measure_of(r, source->xml, source->unit, 0),
            to = measure_of(r, variable->xml, variable->unit, 0);
    if (alike(from, to, DIMENSIONS)) {
        variable->factor = ratio(from, to);
        variable->shift = (from.zero - to.zero) * pow(10, -to.decades);
    } else if (!r->failed) {
        emi_warn_at(
            r->report, "unit", NULL,
            "\"%s\": %s in %s is connected to %s in %s, which measure different things; the number is "
            "passed as it is",
            r->documents[0].name, source->name, source->unit, variable->name, variable->unit);
    }
}

bool emi_cellml_is_measured_in(emi_cellml_reader *r, const emi_cellml_variable *variable,
                               const char *standard) {
    return alike(measure_of(r, variable->xml, variable->unit, 0), measure_of(r, NULL, standard, 0),
                 DIMENSIONS);
}

double emi_cellml_in_thousandths(emi_cellml_reader *r, const emi_cellml_variable *variable,
                                 const char *standard) {
    measure own = measure_of(r, variable->xml, variable->unit, 0);
    if (emi_cellml_is_measured_in(r, variable, standard))
        return ratio(own, (measure){.decades = -3});
    if (!alike(own, (measure){0}, INVENTED))
        emi_cellml_fail(r, EMI_INVALID, variable->xml, "%s is in %s, which cannot be converted to milli%ss",
                        variable->name, variable->unit, standard);
    if (!r->failed)
        emi_warn_at(r->report, "unit", NULL,
                    "\"%s\": %s has no physical unit, and is taken to be in milli%ss", r->documents[0].name,
                    variable->name, standard);
    return 1;
}
