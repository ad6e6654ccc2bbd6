/* emi threshold: a study's search, given on the command line. */
#include "client/cli/cli.h"
#include "client/cli/members.h"

#include <limits.h>

int command_threshold(int argc, char **argv) {
    const char *csv = NULL, *json = NULL;
    study_options study = {0};
    local_options machine = {0};
    const cli_option options[] = {SEARCH_OPTIONS(study),
                                  PAIRED_OPTION(study),
                                  START_OPTION(study),
                                  {"csv", NULL, "print a table, with the measures at each threshold", &csv},
                                  {"json", NULL, "print that table as JSON, with every trial", &json},
                                  LOCAL_OPTIONS(machine),
                                  {0}};
    int count = cli_parse(
        &(cli_syntax){
            "threshold [OPTIONS] JOB [POINTER=LOW,HIGH [POINTER=VALUE,VALUE,...]...]",
            "Finds the least value of a field at which a probe fires, here, with no daemon. Further\n"
            "fields are varied, with a search for each choice. A strength-duration curve:\n\n"
            "  emi threshold job.json /stimuli/0/amplitude=0,500 /stimuli/0/duration=0.5,1,2 --probe "
            "cell1",
            1, INT_MAX, options, NULL},
        argc, argv);
    study.threshold = argv[2];
    study.fields = count > 1 ? argv + 3 : NULL;
    local here;
    int code = cli_exit_code(local_open(&here, NULL, &machine, argv[1], &study));
    if (code != CLI_SUCCESS) {
        job_file_print_report(&here.file);
    } else if (!here.file.study.search) {
        cli_error(
            "give a field and its range, as in /stimuli/0/amplitude=0,500, or a file with a \"threshold\"");
        code = CLI_BAD_INPUT;
    } else {
        code = members_run(&here, csv ? TABLE_CSV : json ? TABLE_JSON : TABLE_TEXT);
    }
    job_file_close(&here.file);
    return code;
}
