/* XML from untrusted files, through libxml2. Nothing but the given bytes is ever read: no DTD is loaded, no
 * XInclude is followed, and a document that declares an entity is refused. */
#ifndef EMI_BASE_XML_H
#define EMI_BASE_XML_H

#include "emi.h"
#include "support/pool.h"

#include <libxml/tree.h>

/* Deeper documents are refused, so that callers may recurse over the tree. */
enum { EMI_XML_MAX_DEPTH = 256 };

/* `name` is for messages. The caller frees the document, which has a root element, with xmlFreeDoc. */
emi_status emi_xml_parse(const char *bytes, size_t size, const char *name, emi_report *report,
                         xmlDoc **document);

/* These ignore namespaces, and accept a NULL node. A NULL name matches every element. */
bool emi_xml_is(const xmlNode *node, const char *name);
const xmlNode *emi_xml_child(const xmlNode *parent, const char *name);
const xmlNode *emi_xml_next(const xmlNode *sibling, const char *name);
/* The attribute's value, which belongs to the document, or NULL. */
const char *emi_xml_attribute(const xmlNode *node, const char *name);
/* Whether the attribute has this value, in either case. */
bool emi_xml_has(const xmlNode *node, const char *name, const char *value);
/* The element's own text, without that of its child elements. It belongs to the document or to the pool;
 * NULL without memory. */
const char *emi_xml_text(const xmlNode *node, emi_pool *pool);

#define EMI_XML_EACH(node, parent, name) \
    for (const xmlNode *(node) = emi_xml_child(parent, name); node; (node) = emi_xml_next(node, name))

#endif
