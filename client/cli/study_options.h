/* The parts of a study that can be given on the command line. They replace those of the file. */
#ifndef CLI_STUDY_OPTIONS_H
#define CLI_STUDY_OPTIONS_H

#include <jansson.h>

typedef struct {
    char **fields; /* POINTER=VALUE,VALUE,... up to a NULL; may be NULL */
    const char *paired, *name, *start;
    const char *threshold; /* POINTER=LOW,HIGH */
    const char *probe, *beat, *unit, *tolerance;
} study_options;

/* clang-format off */
#define PAIRED_OPTION(s) {"paired", NULL, "take the n-th values together, not every combination", &(s).paired}
#define SEARCH_OPTIONS(s)                                                                     \
    {"probe", "NAME", "the probe or the cell, such as cell3, that must fire", &(s).probe},    \
    {"beat", "N", "count only its N-th beat, as after N - 1 of S1 (default: 1)", &(s).beat},  \
    {"unit", "UNIT", "the unit of the range (default: the field's own)", &(s).unit},          \
    {"tolerance", "SHARE", "the bracket's relative width (default: 0.005)", &(s).tolerance}
/* clang-format on */

/* The members of a study that the options stand for, but for `start`, as a new object. Exits on wrong usage.
 */
json_t *study_options_json(const study_options *options);

#endif
