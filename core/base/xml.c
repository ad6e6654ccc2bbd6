/* Mesh arrays need libxml2's "huge" mode, which also lifts its guards against entity expansion and deep
 * nesting. The handlers here stand in for those: they stop the parser at the first entity or deep element. */
#include "base/xml.h"

#include "support/report.h"

#include <ctype.h>
#include <libxml/SAX2.h>
#include <libxml/parser.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

typedef struct {
    emi_status status;
    int line;
    char cause[256];
} first_fault;

static void note_fault(xmlParserCtxt *parser, emi_status status, const char *cause) {
    first_fault *fault = parser->_private;
    if (fault->status != EMI_OK)
        return;
    fault->status = status;
    fault->line = xmlSAX2GetLineNumber(parser);
    snprintf(fault->cause, sizeof fault->cause, "%.*s", (int)strcspn(cause, "\n"), cause);
}

static bool is_at_end(const xmlParserCtxt *parser) {
    return parser->input && parser->input->cur >= parser->input->end;
}

static void on_error(void *context, xmlError *error) {
    if (error->code == XML_ERR_NO_MEMORY)
        note_fault(context, EMI_MEMORY, "out of memory");
    else if (error->level == XML_ERR_FATAL && is_at_end(context))
        note_fault(context, EMI_INVALID,
                   "the file ends inside its XML, so it is truncated; copy or save it again");
    else if (error->level == XML_ERR_FATAL || error->code == XML_WAR_UNDECLARED_ENTITY)
        note_fault(context, EMI_INVALID, error->message ? error->message : "the XML is not well formed");
}

static void refuse_entity(void *context) {
    note_fault(context, EMI_INVALID, "XML entities are not allowed; write their text in their place");
    xmlStopParser(context);
}

static void on_entity(void *context, const xmlChar *name, int type, const xmlChar *public_id,
                      const xmlChar *system_id, xmlChar *content) {
    (void)name, (void)type, (void)public_id, (void)system_id, (void)content;
    refuse_entity(context);
}

static void on_unparsed_entity(void *context, const xmlChar *name, const xmlChar *public_id,
                               const xmlChar *system_id, const xmlChar *notation) {
    (void)name, (void)public_id, (void)system_id, (void)notation;
    refuse_entity(context);
}

static void on_element(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
                       int namespace_count, const xmlChar **namespaces, int attribute_count,
                       int defaulted_count, const xmlChar **attributes) {
    xmlParserCtxt *parser = context;
    if (parser->nodeNr < EMI_XML_MAX_DEPTH) {
        xmlSAX2StartElementNs(context, name, prefix, uri, namespace_count, namespaces, attribute_count,
                              defaulted_count, attributes);
        return;
    }
    note_fault(parser, EMI_LIMIT, "XML elements are nested more than 256 deep");
    xmlStopParser(parser);
}

static void ignore_message(void *context, const char *format, ...) {
    (void)context, (void)format;
}

static xmlDoc *parse(const char *bytes, int size, first_fault *fault) {
    static pthread_once_t initialised = PTHREAD_ONCE_INIT;
    pthread_once(&initialised, xmlInitParser);
    xmlParserCtxt *parser = xmlNewParserCtxt();
    if (!parser) {
        *fault = (first_fault){EMI_MEMORY, 1, "out of memory"};
        return NULL;
    }
    parser->_private = fault;
    parser->sax->serror = on_error;
    parser->sax->entityDecl = on_entity;
    parser->sax->unparsedEntityDecl = on_unparsed_entity;
    parser->sax->startElementNs = on_element;
    parser->sax->externalSubset = NULL;
    parser->sax->resolveEntity = NULL;
    parser->sax->comment = NULL;
    /* Encoding errors go to the thread's generic handler and not to the parser's. Its default prints them. */
    xmlGenericErrorFunc previous = xmlGenericError;
    void *previous_context = xmlGenericErrorContext;
    xmlSetGenericErrorFunc(NULL, ignore_message);
    xmlDoc *document =
        xmlCtxtReadMemory(parser, bytes, size, NULL, NULL,
                          XML_PARSE_NONET | XML_PARSE_HUGE | XML_PARSE_NOCDATA | XML_PARSE_BIG_LINES);
    xmlSetGenericErrorFunc(previous_context, previous);
    xmlFreeParserCtxt(parser);
    return document;
}

emi_status emi_xml_parse(const char *bytes, size_t size, const char *name, emi_report *report,
                         xmlDoc **document) {
    *document = NULL;
    if (size > INT_MAX / 2)
        return emi_fail(report, EMI_LIMIT, "\"%s\" has %zu bytes of XML; the limit is %d", name, size,
                        INT_MAX / 2);
    /* XML forbids blanks before its declaration, but hand-edited files have them. */
    size_t blanks = 0;
    while (blanks < size && isspace((unsigned char)bytes[blanks]))
        blanks++;
    if (size - blanks < 5 || memcmp(bytes + blanks, "<?xml", 5) != 0)
        blanks = 0;
    first_fault fault = {.line = 1, .cause = "the file holds no XML"};
    xmlDoc *parsed = parse(bytes + blanks, (int)(size - blanks), &fault);
    if (fault.status == EMI_OK && parsed && xmlDocGetRootElement(parsed)) {
        *document = parsed;
        return EMI_OK;
    }
    xmlFreeDoc(parsed);
    for (size_t i = 0; i < blanks; i++)
        fault.line += bytes[i] == '\n';
    emi_status status = fault.status == EMI_OK ? EMI_INVALID : fault.status;
    return emi_fail(report, status, "\"%s\", line %d: %s", name, fault.line, fault.cause);
}

bool emi_xml_is(const xmlNode *node, const char *name) {
    if (!node || node->type != XML_ELEMENT_NODE)
        return false;
    const char *own = (const char *)node->name, *colon = strchr(own, ':'); /* of an undeclared prefix */
    return !name || strcmp(colon ? colon + 1 : own, name) == 0;
}

static const xmlNode *first_from(const xmlNode *node, const char *name) {
    while (node && !emi_xml_is(node, name))
        node = node->next;
    return node;
}

const xmlNode *emi_xml_child(const xmlNode *parent, const char *name) {
    return parent ? first_from(parent->children, name) : NULL;
}

const xmlNode *emi_xml_next(const xmlNode *sibling, const char *name) {
    return sibling ? first_from(sibling->next, name) : NULL;
}

const char *emi_xml_attribute(const xmlNode *node, const char *name) {
    for (const xmlAttr *a = emi_xml_is(node, NULL) ? node->properties : NULL; a; a = a->next)
        if (strcmp((const char *)a->name, name) == 0)
            return a->children && a->children->content ? (const char *)a->children->content : "";
    return NULL;
}

bool emi_xml_has(const xmlNode *node, const char *name, const char *value) {
    const char *found = emi_xml_attribute(node, name);
    return found && strcasecmp(found, value) == 0;
}

static const char *text_of(const xmlNode *node) {
    return node->type == XML_TEXT_NODE && node->content ? (const char *)node->content : "";
}

const char *emi_xml_text(const xmlNode *node, emi_pool *pool) {
    if (!node || !node->children)
        return "";
    if (!node->children->next)
        return text_of(node->children);
    size_t length = 0;
    for (const xmlNode *child = node->children; child; child = child->next)
        length += strlen(text_of(child));
    char *text = emi_pool_array(pool, length + 1, 1), *end = text;
    for (const xmlNode *child = node->children; child && text; child = child->next)
        end = stpcpy(end, text_of(child));
    return text;
}
