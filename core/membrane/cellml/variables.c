/* From a name or a MathML element to the variable that it means. Connected variables form disjoint sets
 * (union-find with path compression), whose root is the source of their value. */
#include "membrane/cellml/reader.h"

#include <stdio.h>
#include <string.h>

emi_cellml_variable *emi_cellml_source_of(emi_cellml_variable *variable) {
    emi_cellml_variable *source = variable;
    while (source->source)
        source = source->source;
    while (variable->source) {
        emi_cellml_variable *next = variable->source;
        variable->source = source;
        variable = next;
    }
    return source;
}

emi_cellml_variable *emi_cellml_find_variable(emi_cellml_reader *r, const emi_cellml_component *component,
                                              const char *name, const xmlNode *where) {
    emi_cellml_variable *variable = emi_cellml_find(r, EMI_CELLML_VARIABLE, component, name);
    if (!variable)
        emi_cellml_fail(r, EMI_INVALID, where, "component \"%s\" has no variable \"%s\"", component->name,
                        name);
    return variable;
}

emi_cellml_variable *emi_cellml_named(emi_cellml_reader *r, const emi_cellml_component *component,
                                      const xmlNode *ci) {
    const char *text = emi_cellml_need(r, (void *)emi_xml_text(ci, r->pool));
    char name[256] = "";
    if (text) {
        text += strspn(text, " \t\r\n");
        snprintf(name, sizeof name, "%.*s", (int)strcspn(text, " \t\r\n"), text);
    }
    return emi_cellml_find_variable(r, component, name, ci);
}

const xmlNode *emi_cellml_unwrap(const xmlNode *element) {
    while (emi_xml_is(element, "semantics") && emi_xml_child(element, NULL))
        element = emi_xml_child(element, NULL);
    return element;
}
