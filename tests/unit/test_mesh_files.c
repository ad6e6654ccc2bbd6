/* Meshes read as the daemon's worker reads them: through bound names alone. */
#include "suite.h"

#include "mesh/mesh.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define DOLFIN "tests/meshes/dolfin/"

static void bind_text(emi_files *files, const char *name, const char *text) {
    int file = memfd_create(name, 0);
    ck_assert_int_gt(dprintf(file, "%s", text), 0);
    char path[40];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    assert_ok(emi_files_bind(files, name, path));
}

static void bind_xdmf(emi_files *files, const char *data_file) {
    char text[10000];
    snprintf(
        text, sizeof text,
        "<Xdmf><Domain><Grid><Topology TopologyType='Tetrahedron'><DataItem Format='HDF'>%s:/mesh/topology"
        "</DataItem></Topology><Geometry><DataItem Format='HDF'>%s:/mesh/coordinates</DataItem></Geometry>"
        "</Grid></Domain></Xdmf>",
        data_file, data_file);
    bind_text(files, "m.xdmf", text);
}

START_TEST(a_path_in_an_upload_means_only_another_upload) {
    char *absolute = realpath(DOLFIN "plain.h5", NULL);
    emi_files *files = emi_files_create_confined();
    emi_mesh *mesh = NULL;
    bind_xdmf(files, _i ? absolute : DOLFIN "plain.h5");
    ck_assert_int_eq(emi_mesh_read(files, &(emi_mesh_source){.file = "m.xdmf"}, report, &mesh), EMI_INVALID);
    assert_fault(NULL, "plain.h5\", which is missing");
    assert_ok(emi_files_bind(files, "plain.h5", absolute));
    assert_ok(emi_mesh_read(files, &(emi_mesh_source){.file = "m.xdmf"}, report, &mesh));
    ck_assert_int_eq(mesh->element_count, 48);
    emi_mesh_destroy(mesh);
    emi_files_destroy(files);
    free(absolute);
}
END_TEST

static void append_name(void *names, const char *name, const char *path) {
    ck_assert_int_eq(access(path, R_OK), 0);
    snprintf((char *)names + strlen(names), 60, "%s;", name);
}

START_TEST(each_companion_of_a_mesh_is_visited_once) {
    static const char *const CASES[][2] = {
        {"functions.xdmf", "functions.h5;"},
        {"inline.xdmf", ""},
        {"ascii.pvd", "ascii000000.vtu;"},
        {"beside.xml.gz", "beside_physical_region.xml;beside_facet_region.xml;"}};
    emi_files *files = emi_files_create(DOLFIN);
    char names[400] = "";
    assert_ok(emi_mesh_visit_companions(files, &(emi_mesh_source){.file = CASES[_i][0]}, append_name, names,
                                        report));
    ck_assert_str_eq(names, CASES[_i][1]);
    emi_files_destroy(files);
}
END_TEST

START_TEST(a_file_that_names_itself_is_refused) {
    emi_files *files = emi_files_create_confined();
    emi_mesh *mesh = NULL;
    bind_text(files, "m.pvd", "<VTKFile><Collection><DataSet file='m.pvd'/></Collection></VTKFile>");
    ck_assert_int_eq(emi_mesh_read(files, &(emi_mesh_source){.file = "m.pvd"}, report, &mesh), EMI_INVALID);
    assert_fault(NULL, "in a chain");
    emi_files_destroy(files);
}
END_TEST

START_TEST(names_outlive_refinement) {
    emi_files *files = emi_files_create("tests/meshes/awkward");
    emi_mesh *mesh = NULL, *fine = NULL;
    assert_ok(emi_mesh_read(files, &(emi_mesh_source){.file = "plain-4.1.msh"}, report, &mesh));
    assert_ok(emi_mesh_refine(mesh, report, &fine));
    emi_mesh_destroy(mesh);
    ck_assert_uint_eq(fine->name_count, 2);
    ck_assert_str_eq(fine->names[0].name, "extracellular space");
    emi_mesh_destroy(fine);
    emi_files_destroy(files);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_path_in_an_upload_means_only_another_upload, 0, 2);
    tcase_add_loop_test(tests, each_companion_of_a_mesh_is_visited_once, 0, 4);
    tcase_add_test(tests, a_file_that_names_itself_is_refused);
    tcase_add_test(tests, names_outlive_refinement);
}
