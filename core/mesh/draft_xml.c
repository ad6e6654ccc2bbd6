/* What the readers of XML formats share. */
#include "mesh/formats.h"

#include <stdlib.h>
#include <string.h>

xmlDoc *emi_draft_parse_xml(emi_draft *draft, emi_source source) {
    xmlDoc *document = NULL;
    if (emi_draft_ok(draft))
        draft->status = emi_xml_parse(source.bytes, source.size, source.name, draft->report, &document);
    return document;
}

double emi_draft_xml_number(emi_draft *draft, const xmlNode *node, const char *name, double otherwise) {
    const char *text = emi_xml_attribute(node, name);
    char *end = NULL;
    double value = text ? strtod(text, &end) : otherwise;
    if (text && (end == text || end[strspn(end, " ")]))
        emi_draft_fail(draft, EMI_INVALID, "line %ld: %s is \"%.40s\", which is not a number",
                       xmlGetLineNo(node), name, text);
    return value;
}

int64_t emi_draft_xml_integer(emi_draft *draft, const xmlNode *node, const char *name, int64_t otherwise) {
    return emi_draft_integer(draft, emi_draft_xml_number(draft, node, name, (double)otherwise));
}
