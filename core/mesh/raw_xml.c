/* What the readers of XML formats share. */
#include "mesh/formats.h"

#include <stdlib.h>
#include <string.h>

xmlDoc *emi_raw_parse_xml(emi_raw_mesh *raw, emi_source source) {
    xmlDoc *document = NULL;
    if (emi_raw_ok(raw))
        raw->status = emi_xml_parse(source.bytes, source.size, source.name, raw->report, &document);
    return document;
}

double emi_raw_xml_number(emi_raw_mesh *raw, const xmlNode *node, const char *name, double otherwise) {
    const char *text = emi_xml_attribute(node, name);
    char *end = NULL;
    double value = text ? strtod(text, &end) : otherwise;
    if (text && (end == text || end[strspn(end, " ")]))
        emi_raw_fail(raw, EMI_INVALID, "line %ld: %s is \"%.40s\", which is not a number", xmlGetLineNo(node),
                     name, text);
    return value;
}

int64_t emi_raw_xml_integer(emi_raw_mesh *raw, const xmlNode *node, const char *name, int64_t otherwise) {
    return emi_raw_integer(raw, emi_raw_xml_number(raw, node, name, (double)otherwise));
}
