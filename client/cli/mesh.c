/* emi mesh info: what a mesh file holds, as the solver will see it. */
#include "client/cli/cli.h"
#include "support/json_members.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void print_point(const json_t *point) {
    for (size_t k = 0; k < json_array_size(point); k++)
        printf("%s%g", k ? ", " : "(", json_number_value(json_array_get(point, k)));
    putchar(')');
}

static void end_with_name(const json_t *row) {
    printf("%s%s\n", *text_of(row, "name") ? "  " : "", text_of(row, "name"));
}

static void print_region(const json_t *row) {
    printf("%12.0f %10.0f %13.6g %13.6g", number_of(row, "tag"), number_of(row, "elements"),
           number_of(row, "volume"), number_of(row, "boundary_area"));
    end_with_name(row);
}

static void print_contact(const json_t *row) {
    const json_t *tags = json_object_get(row, "tags");
    char pair[48];
    snprintf(pair, sizeof pair, "%lld | %lld", json_integer_value(json_array_get(tags, 0)),
             json_integer_value(json_array_get(tags, 1)));
    printf("%12s %10.0f %13.6g\n", pair, number_of(row, "facets"), number_of(row, "area"));
}

static void print_facet_tag(const json_t *row) {
    printf("%12.0f %10.0f %13.6g", number_of(row, "tag"), number_of(row, "facets"), number_of(row, "area"));
    end_with_name(row);
}

static void print_element(const json_t *row) {
    printf("%12.0f %10.3g %13.6g  ", number_of(row, "tag"), number_of(row, "quality"),
           number_of(row, "volume"));
    print_point(json_object_get(row, "at"));
    putchar('\n');
}

static void print_info(const json_t *info) {
    bool solid = number_of(info, "dimension") == 3;
    const char *volume = solid ? "volume" : "area", *area = solid ? "area" : "length";
    printf("%s, %.0fD: %.0f %s, %.0f vertices, %s %g\nFrom ", text_of(info, "format"),
           number_of(info, "dimension"), number_of(info, "elements"), solid ? "tetrahedra" : "triangles",
           number_of(info, "vertices"), volume, number_of(info, "volume"));
    print_point(json_array_get(json_object_get(info, "bounds"), 0));
    fputs(" to ", stdout);
    print_point(json_array_get(json_object_get(info, "bounds"), 1));
    printf(", in the file's unit\nTags: %s\n",
           *text_of(info, "tag_array") ? text_of(info, "tag_array") : "none");
    const struct {
        const char *key, *title, *columns[3], *rest;
        void (*print)(const json_t *row);
    } tables[] = {
        {"regions", "Regions", {"tag", "elements", volume}, "      boundary  name", print_region},
        {"contacts", "Contacts (membranes and junctions)", {"tags", "facets", area}, "", print_contact},
        {"facet_tags", "Facet tags", {"tag", "facets", area}, "  name", print_facet_tag},
        {"worst_elements",
         "Worst elements (quality 1 is regular)",
         {"tag", "quality", volume},
         "  at",
         print_element},
    };
    for (size_t t = 0; t < sizeof tables / sizeof *tables; t++) {
        const json_t *rows = json_object_get(info, tables[t].key);
        if (json_array_size(rows))
            printf("\n%s\n%12s %10s %13s%s\n", tables[t].title, tables[t].columns[0], tables[t].columns[1],
                   tables[t].columns[2], tables[t].rest);
        for (size_t i = 0; i < json_array_size(rows); i++)
            tables[t].print(json_array_get(rows, i));
    }
}

int command_mesh(int argc, char **argv) {
    const char *as_json = NULL, *tag_array = NULL, *cell_tags = NULL, *facet_tags = NULL;
    const cli_option options[] = {
        {"json", NULL, "print JSON", &as_json},
        {"tag-array", "NAME", "the cell array that holds the tags", &tag_array},
        {"cell-tag-file", "FILE", "another file with the tags of the elements", &cell_tags},
        {"facet-tag-file", "FILE", "another file with the tags of the facets", &facet_tags},
        {0}};
    const cli_syntax syntax = {
        "mesh info [OPTIONS] FILE",
        "Shows a mesh's regions, which of them touch and over what area, and its worst elements.",
        2,
        2,
        options,
        NULL};
    cli_parse(&syntax, argc, argv);
    if (strcmp(argv[1], "info") != 0) {
        cli_error("unknown command \"mesh %s\"; the only one is \"mesh info\"", argv[1]);
        return CLI_BAD_INPUT;
    }
    emi_report *report = cli_need(emi_report_create());
    char *json = NULL;
    emi_status status =
        emi_mesh_info_with_tags_json(argv[2], tag_array, cell_tags, facet_tags, report, &json);
    /* The messages name the file themselves. */
    for (size_t i = 0; i < emi_report_warning_count(report); i++)
        cli_error("warning: %s", emi_report_warning(report, i)->message);
    for (size_t i = 0; i < emi_report_fault_count(report); i++)
        cli_error("%s", emi_report_fault(report, i)->message);
    if (json && as_json) {
        puts(json);
    } else if (json) {
        json_t *info = cli_need(json_loads(json, 0, NULL));
        print_info(info);
        json_decref(info);
    }
    free(json);
    emi_report_destroy(report);
    return cli_exit_code(status);
}
