/* Flattens a model into lists of components and variables. An imported component brings those that it
 * encapsulates, named after it, and each import makes a fresh copy of them all. Connections join variables
 * into sets, whatever their interfaces say. */
#include "membrane/cellml/reader.h"

#include <stdio.h>
#include <string.h>

/* Each import copies its components, so without limits a small file could expand exponentially. */
enum { DEEPEST_IMPORT = 16, MOST_COMPONENTS = 5000 };
enum { RANK_INPUT, RANK_PLAIN, RANK_INITIALISED, RANK_DEFINED };

/* One use of a document: all of it, or one component and those that it encapsulates, its family. */
typedef struct {
    emi_cellml_reader *reader;
    const xmlNode *model;
    const char *prefix; /* of the names of the family; NULL for the whole document */
    int depth;
    int *budget; /* of components */
} usage;

static void add_variable(emi_cellml_reader *r, const emi_cellml_component *component, const xmlNode *xml) {
    const char *name = emi_cellml_attribute(xml, "name", "");
    if (r->variable_count++ == EMI_CELLML_MOST_VARIABLES)
        emi_cellml_fail(r, EMI_LIMIT, xml, "the model has more than %d variables", EMI_CELLML_MOST_VARIABLES);
    emi_cellml_variable *variable =
        r->failed ? NULL : emi_cellml_need(r, emi_pool_new(r->pool, emi_cellml_variable, 1));
    if (!variable)
        return;
    *variable = (emi_cellml_variable){
        .name = emi_cellml_need(r, emi_pool_printf(r->pool, "%.400s.%.255s", component->name, name)),
        .unit = emi_cellml_attribute(xml, "units", "dimensionless"),
        .initial = emi_cellml_attribute(xml, "initial_value", ""),
        .xml = xml,
        .component = component,
        .factor = 1};
    bool input = strcmp(emi_cellml_attribute(xml, "public_interface", ""), "in") == 0 ||
                 strcmp(emi_cellml_attribute(xml, "private_interface", ""), "in") == 0;
    variable->rank = input ? RANK_INPUT : *variable->initial ? RANK_INITIALISED : RANK_PLAIN;
    *r->last_variable = variable;
    r->last_variable = &variable->next;
    if (!emi_cellml_bind(r, EMI_CELLML_VARIABLE, component, name, variable))
        emi_cellml_fail(r, EMI_INVALID, xml, "component \"%s\" declares \"%s\" twice", component->name, name);
}

/* A variable on the left of an equation, alone or in a derivative, has the highest rank. */
static void rank_by_equations(emi_cellml_reader *r, const emi_cellml_component *component) {
    EMI_XML_EACH (math, component->xml, "math") {
        EMI_XML_EACH (equation, math, NULL) {
            const xmlNode *left = emi_xml_next(emi_xml_child(emi_cellml_unwrap(equation), NULL), NULL);
            if (emi_xml_child(left, "diff"))
                left = emi_xml_child(left, "ci");
            emi_cellml_variable *variable =
                emi_xml_is(left, "ci") ? emi_cellml_named(r, component, left) : NULL;
            if (variable)
                variable->rank = RANK_DEFINED;
        }
    }
}

static emi_cellml_component *add_component(emi_cellml_reader *r, const xmlNode *xml, const char *name) {
    emi_cellml_component *component = emi_cellml_need(r, emi_pool_new(r->pool, emi_cellml_component, 1));
    if (!component)
        return NULL;
    *component = (emi_cellml_component){.name = name, .xml = xml};
    *r->last_component = component;
    r->last_component = &component->next;
    if (emi_xml_child(xml, "reset"))
        emi_cellml_fail(r, EMI_INVALID, emi_xml_child(xml, "reset"),
                        "resets are not supported: a state cannot jump, so write the change as a fast rate");
    if (emi_xml_child(xml, "reaction"))
        emi_cellml_fail(r, EMI_INVALID, emi_xml_child(xml, "reaction"),
                        "reactions are not supported: write their kinetics as differential equations");
    EMI_XML_EACH (variable, xml, "variable") {
        add_variable(r, component, variable);
    }
    rank_by_equations(r, component);
    return component;
}

static void join(emi_cellml_variable *a, emi_cellml_variable *b) {
    a = emi_cellml_source_of(a);
    b = emi_cellml_source_of(b);
    if (a != b && a->rank >= b->rank)
        b->source = a;
    else if (a != b)
        a->source = b;
}

static void connect(const usage *use, const xmlNode *connection) {
    static const char *const COMPONENTS[] = {"component_1", "component_2"};
    static const char *const VARIABLES[] = {"variable_1", "variable_2"};
    emi_cellml_reader *r = use->reader;
    const xmlNode *ends = emi_xml_child(connection, "map_components");
    const emi_cellml_component *components[2];
    for (int side = 0; side < 2; side++) {
        const char *name = emi_cellml_attribute(ends ? ends : connection, COMPONENTS[side], "");
        components[side] = emi_cellml_find(r, EMI_CELLML_COMPONENT, use, name);
        if (!components[side] && !use->prefix)
            emi_cellml_fail(r, EMI_INVALID, connection, "the model has no component \"%s\" to connect", name);
        if (!components[side])
            return;
    }
    EMI_XML_EACH (map, connection, "map_variables") {
        emi_cellml_variable *variables[2];
        for (int side = 0; side < 2; side++)
            variables[side] = emi_cellml_find_variable(r, components[side],
                                                       emi_cellml_attribute(map, VARIABLES[side], ""), map);
        if (variables[0] && variables[1])
            join(variables[0], variables[1]);
    }
}

static const emi_cellml_component *use_document(usage proposed, const char *head);

/* Adds the document's component `local`, its own or imported, under `name`. */
static const emi_cellml_component *use_component(const usage *use, const char *local, const char *name) {
    emi_cellml_reader *r = use->reader;
    const xmlNode *xml = emi_cellml_find(r, EMI_CELLML_COMPONENT, use->model, local);
    if (!xml)
        emi_cellml_fail(r, EMI_INVALID, use->model, "the model has no component \"%s\"", local);
    else if (--*use->budget < 0)
        emi_cellml_fail(r, EMI_LIMIT, xml, "the model has more than %d components", MOST_COMPONENTS);
    else if (use->depth > DEEPEST_IMPORT)
        emi_cellml_fail(r, EMI_LIMIT, xml, "imports form a cycle, or are nested more than %d deep",
                        DEEPEST_IMPORT);
    if (!xml || !name || r->failed)
        return NULL;
    const emi_cellml_component *component =
        emi_xml_is(xml->parent, "import")
            ? use_document((usage){r, emi_cellml_imported(r, xml->parent), name, use->depth + 1, use->budget},
                           emi_cellml_attribute(xml, "component_ref", ""))
            : add_component(r, xml, name);
    emi_cellml_bind(r, EMI_CELLML_COMPONENT, use, local, component);
    return component;
}

/* A <component_ref> that has children, in a list of those of one component. */
typedef struct family {
    const xmlNode *reference;
    struct family *next;
} family;

static void use_family(const usage *use, const char *parent, int depth) {
    emi_cellml_reader *r = use->reader;
    if (depth > EMI_XML_MAX_DEPTH)
        emi_cellml_fail(r, EMI_LIMIT, use->model, "components are nested more than %d deep",
                        EMI_XML_MAX_DEPTH);
    for (const family *f = emi_cellml_find(r, EMI_CELLML_FAMILY, use->model, parent); f; f = f->next)
        EMI_XML_EACH (child, f->reference, "component_ref") {
            const char *local = emi_cellml_attribute(child, "component", "");
            if (r->failed || emi_cellml_find(r, EMI_CELLML_COMPONENT, use, local))
                continue;
            use_component(use, local,
                          emi_cellml_need(r, emi_pool_printf(r->pool, "%.200s.%.200s", use->prefix, local)));
            use_family(use, local, depth + 1);
        }
}

static void use_all(const usage *use, const xmlNode *parent) {
    EMI_XML_EACH (xml, parent, NULL) {
        const char *name = emi_cellml_attribute(xml, "name", "");
        if (emi_xml_is(xml, "component"))
            use_component(use, name, name);
        else if (emi_xml_is(xml, "import") && parent == use->model)
            use_all(use, xml);
    }
}

/* With a `head`, adds that component and its family, and gives it. Without, adds every component. */
static const emi_cellml_component *use_document(usage proposed, const char *head) {
    /* The address of a use is the scope of its names, so it is allocated: one on the stack would recur. */
    usage *use = emi_cellml_need(proposed.reader, emi_pool_new(proposed.reader->pool, usage, 1));
    if (!use)
        return NULL;
    *use = proposed;
    const emi_cellml_component *component = head ? use_component(use, head, use->prefix) : NULL;
    if (head)
        use_family(use, head, 0);
    else
        use_all(use, use->model);
    EMI_XML_EACH (connection, use->model, "connection") {
        if (!use->reader->failed)
            connect(use, connection);
    }
    return component;
}

static void declare_families(emi_cellml_reader *r, const xmlNode *model, const xmlNode *parent) {
    EMI_XML_EACH (reference, parent, "component_ref") {
        const char *name = emi_cellml_attribute(reference, "component", "");
        family *added =
            emi_xml_child(reference, NULL) ? emi_cellml_need(r, emi_pool_new(r->pool, family, 1)) : NULL;
        if (!added)
            continue;
        family *first = emi_cellml_find(r, EMI_CELLML_FAMILY, model, name);
        *added = (family){reference, first ? first->next : NULL};
        if (first)
            first->next = added;
        emi_cellml_bind(r, EMI_CELLML_FAMILY, model, name, added);
        declare_families(r, model, reference);
    }
}

static bool is_encapsulation(const xmlNode *xml) {
    EMI_XML_EACH (relation, emi_xml_is(xml, "group") ? xml : NULL, "relationship_ref") {
        if (strcmp(emi_cellml_attribute(relation, "relationship", ""), "encapsulation") == 0)
            return true;
    }
    return emi_xml_is(xml, "encapsulation");
}

/* Declares what a <model>, or one of its <import>s, holds. */
static void declare(emi_cellml_reader *r, const xmlNode *model, const xmlNode *parent) {
    emi_cellml_declare_units(r, parent);
    EMI_XML_EACH (xml, parent, NULL) {
        const char *name = emi_cellml_attribute(xml, "name", "");
        if (is_encapsulation(xml)) {
            declare_families(r, model, xml);
        } else if (emi_xml_is(xml, "import") && parent == model) {
            declare(r, model, xml);
        } else if (emi_xml_is(xml, "component")) {
            emi_cellml_declare_units(r, xml);
            if (!emi_cellml_bind(r, EMI_CELLML_COMPONENT, model, name, xml))
                emi_cellml_fail(r, EMI_INVALID, xml, "two components are named \"%s\"", name);
        }
    }
}

void emi_cellml_list_components(emi_cellml_reader *r) {
    int budget = MOST_COMPONENTS;
    r->last_component = &r->components;
    r->last_variable = &r->variables;
    for (size_t i = 0; i < r->document_count; i++)
        declare(r, r->documents[i].root, r->documents[i].root);
    use_document((usage){.reader = r, .model = r->documents[0].root, .budget = &budget}, NULL);
}
