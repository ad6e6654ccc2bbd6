/* Metadata, as the Chaste and Web Lab models carry it: anywhere in a file,
 *
 *     <rdf:Description rdf:about="#ID"> <bqbiol:is rdf:resource="https://...oxford-metadata#TERM"/>
 *
 * says that the variable with that id is TERM. Older files have an attribute oxmeta:name="TERM" on the
 * variable, or only an id that is the term. */
#include "membrane/cellml/reader.h"

#include <string.h>

static void name_variable(emi_cellml_reader *r, emi_cellml_variable *variable, const char *term) {
    if (!variable || !emi_cellml_bind(r, EMI_CELLML_TERM, NULL, term, variable) || variable->factor != 1)
        return;
    const char *kept = emi_cellml_need(r, emi_pool_printf(r->model->graph.terms.pool, "%.255s", term));
    if (kept)
        emi_model_add_alias(r->model, kept, emi_cellml_source_of(variable)->symbol);
}

/* `subject` is the variable that the nearest enclosing description is about. */
static void search(emi_cellml_reader *r, const xmlNode *element, emi_cellml_variable *subject) {
    const char *about = emi_xml_attribute(element, "about"),
               *resource = emi_xml_attribute(element, "resource");
    const char *term = resource ? resource : about;
    if (subject && term && strstr(term, "oxford-metadata#"))
        name_variable(r, subject, strrchr(term, '#') + 1);
    if (about)
        subject = emi_cellml_find(r, EMI_CELLML_ID, element->doc,
                                  strchr(about, '#') ? strrchr(about, '#') + 1 : about);
    EMI_XML_EACH (child, element, NULL) {
        if (!emi_xml_is(child, "math"))
            search(r, child, subject);
    }
}

void emi_cellml_read_annotations(emi_cellml_reader *r) {
    for (emi_cellml_variable *v = r->variables; v; v = v->next)
        for (const xmlAttr *a = v->xml->properties; a; a = a->next) {
            const char *value = a->children && a->children->content ? (const char *)a->children->content : "";
            if (strcmp((const char *)a->name, "id") == 0 || strcmp((const char *)a->name, "cmeta:id") == 0)
                emi_cellml_bind(r, EMI_CELLML_ID, v->xml->doc, value, v);
            else if (a->ns && strcmp((const char *)a->name, "name") == 0)
                name_variable(r, v, value);
        }
    for (size_t i = 0; i < r->document_count; i++)
        search(r, r->documents[i].root, NULL);
    static const char *const NEEDED[] = {"membrane_voltage", "membrane_stimulus_current"};
    for (size_t i = 0; i < r->document_count; i++)
        for (size_t k = 0; k < sizeof NEEDED / sizeof *NEEDED; k++)
            name_variable(r, emi_cellml_find(r, EMI_CELLML_ID, r->documents[i].xml, NEEDED[k]), NEEDED[k]);
}
