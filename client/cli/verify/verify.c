/* emi verify. */
#include "client/cli/cli.h"
#include "client/cli/verify/study.h"
#include "support/text.h"

#include <limits.h>
#include <string.h>

static const struct {
    const char *name, *title;
    void (*run)(study *s);
} STUDIES[] = {
    {"one-cell", "orders in space for a plus-shaped cell", study_one_cell},
    {"two-cells", "orders in space for two cells in contact", study_two_cells},
    {"l-shape", "solutions of low regularity", study_l_shape},
    {"variants", "orders of the incomplete and nonsymmetric variants", study_variants},
    {"anisotropic", "orders in 3D with full conductivity tensors", study_anisotropic},
    {"time", "the order in time of a fixed step", study_time},
    {"tolerance", "the error and the order of steps under error control", study_tolerance},
    {"ions", "the orders of electrodiffusion in space and in time", study_ions},
    {"long-domains", "MinRes iterations with exact Riesz maps", study_long_domains},
    {"multigrid", "MinRes iterations with one V-cycle (needs PETSc)", study_multigrid},
    {"sheet", "CG iterations with multigrid on the 3D sheet (needs PETSc)", study_sheet},
};

enum { STUDY_COUNT = sizeof STUDIES / sizeof *STUDIES };

/* With no names, every study is chosen. */
static bool choose(char **names, bool chosen[STUDY_COUNT]) {
    const char *known[STUDY_COUNT];
    for (size_t i = 0; i < STUDY_COUNT; i++) {
        known[i] = STUDIES[i].name;
        chosen[i] = !*names;
    }
    for (; *names; names++) {
        const char *nearest = emi_text_nearest(*names, known, STUDY_COUNT);
        if (strcmp(nearest, *names) != 0) {
            cli_error("unknown study \"%s\"; the nearest is \"%s\". See: emi verify --list", *names, nearest);
            return false;
        }
        for (size_t i = 0; i < STUDY_COUNT; i++)
            chosen[i] |= known[i] == nearest;
    }
    return true;
}

static int run_studies(study s, const bool chosen[STUDY_COUNT], bool json) {
    json_t *records = cli_need(json_array());
    int passed = 0, count = 0;
    for (size_t i = 0; i < STUDY_COUNT; i++) {
        if (!chosen[i])
            continue;
        s.name = STUDIES[i].name;
        s.record = cli_need(json_pack("{ss ss sb sn s[] s[]}", "name", s.name, "title", STUDIES[i].title,
                                      "passed", true, "failure", "tables", "checks"));
        STUDIES[i].run(&s);
        progress_clear(&s.bar);
        count++;
        passed += json_is_true(json_object_get(s.record, "passed"));
        if (!json)
            study_print(s.record);
        fflush(stdout);
        json_array_append_new(records, s.record);
    }
    json_t *all = json_pack("{ss sb sb so}", "version", EMI_VERSION, "quick", s.quick, "passed",
                            passed == count, "studies", records);
    if (json)
        json_dumpf(all, stdout, JSON_COMPACT | JSON_REAL_PRECISION(9));
    else
        printf("%d of %d studies passed.", passed, count);
    putchar('\n');
    json_decref(all);
    return passed == count ? CLI_SUCCESS : CLI_FAILED;
}

int command_verify(int argc, char **argv) {
    const char *quick = NULL, *json = NULL, *list = NULL, *folder = NULL;
    const cli_option options[] = {{"quick", NULL, "use fewer and coarser meshes", &quick},
                                  {"json", NULL, "print the tables and the checks as JSON", &json},
                                  {"jobs", "FOLDER", "save each job that is run there, for emi run", &folder},
                                  {"list", NULL, "list the studies", &list},
                                  {0}};
    cli_parse(
        &(cli_syntax){
            "verify [OPTIONS] [STUDY...]",
            "Runs the studies of accuracy, by default all, and prints our tables beside those of the\n"
            "paper behind the method. Exits with 1 if any falls short.",
            0, INT_MAX, options, NULL},
        argc, argv);
    bool chosen[STUDY_COUNT];
    if (!choose(argv + 1, chosen))
        return CLI_BAD_INPUT;
    for (size_t i = 0; list && i < STUDY_COUNT; i++)
        printf("%-14s%s\n", STUDIES[i].name, STUDIES[i].title);
    if (list)
        return CLI_SUCCESS;
    if (folder && !cli_make_folder(folder))
        return CLI_BAD_INPUT;
    return run_studies((study){.quick = quick != NULL, .folder = folder, .bar = progress_start(false)},
                       chosen, json != NULL);
}
