#include "mesh/h5.h"

#include <hdf5.h>
#include <string.h>

struct emi_h5 {
    emi_raw_mesh *raw;
    const char *name;
    hid_t id, access;
    const char **links;
    size_t link_count, link_capacity;
    /* The library's own settings, to be put back. */
    H5E_auto2_t printer;
    void *printer_context;
    unsigned plugins;
};

/* Messages already start with the mesh's name. */
static const char *subject(const emi_h5 *file) {
    return strcmp(file->name, file->raw->name) ? file->name : "the file";
}

static void fail_outside(emi_h5 *file, const char *feature) {
    emi_raw_fail(file->raw, EMI_INVALID,
                 "%.200s uses %s, which is not allowed; save the mesh with all its data in one HDF5 file",
                 subject(file), feature);
}

static void fail_damaged(emi_h5 *file) {
    emi_raw_fail(
        file->raw, EMI_INVALID,
        "%.200s cannot be read as HDF5: it is truncated or damaged, or still being written; copy or save "
        "it again",
        subject(file));
}

static herr_t refuse_link(const char *parent_file, const char *parent_group, const char *child_file,
                          const char *child_object, unsigned *flags, hid_t access, void *file) {
    (void)parent_file, (void)parent_group, (void)child_file, (void)child_object, (void)flags, (void)access;
    fail_outside(file, "an external link");
    return -1;
}

emi_h5 *emi_h5_open(emi_raw_mesh *raw, const char *name) {
    const char *path = emi_raw_resolve(raw, name);
    emi_h5 *file = path ? emi_raw_need(raw, emi_pool_new(&raw->pool, emi_h5, 1)) : NULL;
    if (!file)
        return NULL;
    *file = (emi_h5){.raw = raw, .name = name};
    H5Eget_auto2(H5E_DEFAULT, &file->printer, &file->printer_context);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    H5PLget_loading_state(&file->plugins);
    H5PLset_loading_state(0);
    hid_t settings = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_sec2(settings);
    H5Pset_fclose_degree(settings, H5F_CLOSE_STRONG);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(settings, false, true); /* locks fail on many network file systems */
#endif
    file->id = H5Fopen(path, H5F_ACC_RDONLY, settings);
    H5Pclose(settings);
    file->access = H5Pcreate(H5P_DATASET_ACCESS);
    if (file->id >= 0 && H5Pset_elink_cb(file->access, refuse_link, file) >= 0)
        return file;
    fail_damaged(file);
    emi_h5_close(file);
    return NULL;
}

void emi_h5_close(emi_h5 *file) {
    if (!file)
        return;
    H5Pclose(file->access);
    H5Fclose(file->id);
    H5PLset_loading_state(file->plugins);
    H5Eset_auto2(H5E_DEFAULT, file->printer, file->printer_context);
}

static void check_filters(emi_h5 *file, hid_t creation) {
    for (int i = H5Pget_nfilters(creation) - 1; i >= 0; i--) {
        H5Z_filter_t filter = H5Pget_filter2(creation, (unsigned)i, NULL, NULL, NULL, 0, NULL, NULL);
        if (filter != H5Z_FILTER_DEFLATE && filter != H5Z_FILTER_SHUFFLE && filter != H5Z_FILTER_FLETCHER32 &&
            filter != H5Z_FILTER_SZIP)
            emi_raw_fail(
                file->raw, EMI_INVALID,
                "%.200s is compressed with HDF5 filter %d, and filter plugins are not allowed; use gzip "
                "(h5repack -f GZIP=4)",
                subject(file), filter);
    }
}

/* This comes before all else, since even asking a virtual dataset for its size opens other files. */
static void check_storage(emi_h5 *file, hid_t dataset) {
    hid_t creation = H5Dget_create_plist(dataset);
    H5D_layout_t layout = H5Pget_layout(creation);
    if (layout == H5D_LAYOUT_ERROR)
        fail_damaged(file);
    if (layout == H5D_VIRTUAL)
        fail_outside(file, "a virtual dataset");
    if (H5Pget_external_count(creation) != 0)
        fail_outside(file, "external storage");
    check_filters(file, creation);
    hsize_t sizes[H5S_MAX_RANK];
    double chunk = 1; /* the library unpacks a whole chunk, however little of it is in use */
    for (int k = layout == H5D_CHUNKED ? H5Pget_chunk(creation, H5S_MAX_RANK, sizes) : 0; k > 0; k--)
        chunk *= (double)sizes[k - 1];
    emi_raw_allows(file->raw, chunk);
    H5Pclose(creation);
}

static emi_array read_dataset(emi_h5 *file, hid_t dataset, const char *path) {
    hid_t type = H5Dget_type(dataset), space = H5Dget_space(dataset);
    hsize_t sizes[H5S_MAX_RANK];
    int rank = H5Sget_simple_extent_dims(space, sizes, NULL);
    double count = H5Sget_simple_extent_type(space) == H5S_NULL ? 0 : 1;
    for (int k = 0; k < rank; k++)
        count *= (double)sizes[k];
    if (rank < 0)
        fail_damaged(file);
    if ((H5Tget_class(type) != H5T_INTEGER && H5Tget_class(type) != H5T_FLOAT) || H5Tget_size(type) > 16)
        emi_raw_fail(file->raw, EMI_INVALID, "the dataset \"%.100s\" does not hold numbers", path);
    emi_array array = emi_raw_array(file->raw, count, rank > 1 && count > 0 ? sizes[rank - 1] : 1);
    if (array.count && H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, array.values) < 0)
        fail_damaged(file);
    H5Sclose(space);
    H5Tclose(type);
    return array;
}

emi_array emi_h5_read(emi_h5 *file, const char *path) {
    emi_array array = {.columns = 1};
    if (!file || !emi_raw_ok(file->raw))
        return array;
    hid_t dataset = H5Dopen2(file->id, path, file->access);
    if (dataset < 0) {
        emi_raw_fail(file->raw, EMI_INVALID,
                     "%.200s has no dataset \"%.100s\"; it is damaged, or belongs to another mesh",
                     subject(file), path);
        return array;
    }
    check_storage(file, dataset);
    if (emi_raw_ok(file->raw))
        array = read_dataset(file, dataset, path);
    H5Dclose(dataset);
    return array;
}

static bool read_attribute(emi_h5 *file, const char *path, const char *name, hid_t type, void *value) {
    hid_t id = H5Aopen_by_name(file->id, path, name, H5P_DEFAULT, file->access);
    if (id < 0)
        return false;
    hid_t space = H5Aget_space(id);
    bool read = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(id, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(id);
    return read;
}

bool emi_h5_has(emi_h5 *file, const char *path, const char *attribute, const char *value) {
    if (!file)
        return false;
    char text[32] = "";
    hid_t type = H5Tcopy(H5T_C_S1);
    bool read = H5Tset_size(type, sizeof text) >= 0 && read_attribute(file, path, attribute, type, text);
    H5Tclose(type);
    return read && strncmp(text, value, sizeof text) == 0;
}

int64_t emi_h5_group_integer(emi_h5 *file, const char *path, const char *attribute) {
    const char *slash = strrchr(path, '/');
    const char *group =
        file && slash ? emi_pool_printf(&file->raw->pool, "%.*s/.", (int)(slash - path), path) : NULL;
    int64_t value = 0;
    return group && read_attribute(file, group, attribute, H5T_NATIVE_INT64, &value) ? value : -1;
}

static herr_t add_link(hid_t group, const char *name, const H5L_info_t *info, void *context) {
    (void)group, (void)info;
    emi_h5 *file = context;
    const char *path = emi_raw_need(file->raw, emi_pool_printf(&file->raw->pool, "/%s", name));
    if (!emi_raw_reserve(file->raw, &file->links, &file->link_capacity, file->link_count, sizeof path))
        return -1;
    file->links[file->link_count++] = path;
    return 0;
}

/* The walk follows hard links alone. */
const char **emi_h5_list(emi_h5 *file, size_t *count) {
    if (file && !file->links && H5Lvisit(file->id, H5_INDEX_NAME, H5_ITER_INC, add_link, file) < 0)
        fail_damaged(file);
    *count = file ? file->link_count : 0;
    return file ? file->links : NULL;
}
