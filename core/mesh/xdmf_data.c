#include "mesh/xdmf_data.h"

#include "mesh/h5.h"
#include "mesh/scan.h"

#include <stdlib.h>
#include <string.h>

static const char BLANKS[] = " \t\r\n";

/* A copy in the pool, without the blanks around it. NULL on failure. */
static char *trimmed(emi_raw_mesh *raw, const char *text) {
    char *copy = text ? emi_pool_printf(&raw->pool, "%.4096s", text + strspn(text, BLANKS)) : NULL;
    if (!emi_raw_need(raw, copy) || !copy)
        return NULL;
    for (size_t length = strlen(copy); length && strchr(BLANKS, copy[length - 1]); length--)
        copy[length - 1] = '\0';
    return copy;
}

/* One step of a path: Name, Name[2] or Name[@Name="x"]. A full XPath engine would let a file compute. */
static const xmlNode *take_step(const xmlNode *parent, char *step) {
    char *test = strchr(step, '['), *value = test ? strpbrk(test, "\"'") : NULL;
    if (test)
        *test++ = '\0';
    if (value) {
        value++;
        value[strcspn(value, "\"'")] = '\0';
    }
    long place = test && !value ? strtol(test, NULL, 10) : 1;
    EMI_XML_EACH (child, parent, step)
        if (value ? emi_xml_has(child, "Name", value) : place-- == 1)
            return child;
    return NULL;
}

const xmlNode *emi_xdmf_follow(emi_raw_mesh *raw, const xmlNode *node) {
    for (int hops = 0; node && emi_xml_attribute(node, "Reference"); hops++) {
        bool in_text = emi_xml_has(node, "Reference", "XML");
        char *path =
            trimmed(raw, in_text ? emi_xml_text(node, &raw->pool) : emi_xml_attribute(node, "Reference"));
        long line = xmlGetLineNo(node);
        node = path && hops < 8 && emi_raw_ok(raw) ? (const xmlNode *)node->doc : NULL;
        for (char *step = strsep(&path, "/"); step && node; step = strsep(&path, "/"))
            node = *step ? take_step(node, step) : node;
        if (!emi_xml_is(node, NULL)) {
            emi_raw_fail(raw, EMI_INVALID, "line %ld: the Reference leads to no data in this file", line);
            return NULL;
        }
    }
    return node;
}

/* "mesh.h5:/path". The file's name may hold colons too. */
static emi_array read_hdf5(emi_raw_mesh *raw, char *text) {
    char *colon = NULL;
    for (char *found = strstr(text, ":/"); found; found = strstr(found + 1, ":/"))
        colon = found;
    colon = colon ? colon : strrchr(text, ':');
    if (!colon) {
        emi_raw_fail(raw, EMI_INVALID, "\"%.100s\" is not of the form FILE.h5:/dataset", text);
        return (emi_array){.columns = 1};
    }
    *colon = '\0';
    emi_h5 *file = emi_h5_open(raw, emi_raw_referred_name(raw, raw->name, text));
    emi_array array = emi_h5_read(file, colon + 1);
    emi_h5_close(file);
    return array;
}

static bool has_type(const xmlNode *item, const char *type) {
    return emi_xml_has(item, "NumberType", type) || emi_xml_has(item, "DataType", type);
}

static emi_array read_raw(emi_raw_mesh *raw, const xmlNode *item, const char *reference, double count) {
    bool bytes = has_type(item, "Char") || has_type(item, "UChar");
    int64_t size = bytes ? 1 : emi_raw_xml_integer(raw, item, "Precision", 4);
    emi_number_type type = {'f', (int)size};
    if (bytes || has_type(item, "Int") || has_type(item, "UInt"))
        type.kind = has_type(item, "UInt") || has_type(item, "UChar") ? 'u' : 'i';
    if (size != 4 && size != 8 && (type.kind == 'f' || (size != 1 && size != 2)))
        emi_raw_fail(raw, EMI_INVALID, "line %ld: Precision cannot be %jd", xmlGetLineNo(item),
                     (intmax_t)size);
    emi_scan scan = emi_scan_start(raw, emi_raw_load(raw, emi_raw_referred_name(raw, raw->name, reference)));
    scan.binary = true;
    scan.big_endian = emi_xml_has(item, "Endian", "Big");
    emi_scan_bytes(&scan, (double)emi_raw_xml_integer(raw, item, "Seek", 0));
    return emi_scan_array(&scan, type, count, 1);
}

emi_array emi_xdmf_read_item(emi_raw_mesh *raw, const xmlNode *item) {
    emi_array array = {.columns = 1};
    item = emi_xdmf_follow(raw, item);
    if (!item || emi_xml_child(item, "DataItem"))
        emi_raw_fail(
            raw, EMI_INVALID,
            "a DataItem is missing, or is a HyperSlab or a Function; save the mesh with plain arrays");
    const char *dimensions = emi_xml_attribute(item, "Dimensions");
    const char *text = emi_raw_need(raw, emi_xml_text(item, &raw->pool));
    emi_array sizes = emi_scan_text_array(raw, raw->name, dimensions ? dimensions : "");
    char *reference = trimmed(raw, text);
    if (!reference || !emi_raw_ok(raw))
        return array;
    double count = 1;
    for (size_t k = 0; k < sizes.count; k++)
        count *= (double)emi_raw_integer(raw, sizes.values[k]);
    if (emi_xml_has(item, "Format", "HDF") || emi_xml_has(item, "Format", "HDF5"))
        array = read_hdf5(raw, reference);
    else if (emi_xml_has(item, "Format", "Binary"))
        array = read_raw(raw, item, reference, count);
    else
        array = emi_scan_text_array(raw, raw->name, text);
    if (sizes.count && count != (double)array.count)
        emi_raw_fail(
            raw, EMI_INVALID,
            "line %ld: the DataItem announces %.0f values but has %zu; the data is truncated, or belongs to "
            "another mesh",
            xmlGetLineNo(item), count, array.count);
    if (sizes.count > 1 && array.count && emi_raw_ok(raw) && sizes.values[sizes.count - 1] > 0)
        array.columns = (size_t)sizes.values[sizes.count - 1];
    return array;
}
