#include "server/worker/likeness.h"

#include <fnmatch.h>

/* What varying a field leaves as it was. The first pattern that matches counts; other fields change both. */
static const struct {
    const char *pattern;
    bool keeps[2]; /* by sweep_likeness */
} EFFECTS[] = {
    {"/name", {true, true}},
    {"/priority", {true, true}},
    {"/stimuli/*/type", {false, false}},
    {"/stimuli/*/*", {true, true}},
    {"/stimuli*", {false, true}},
    {"/*/source", {true, true}},
    {"/boundaries/*/potential", {true, true}},
    {"/boundaries/*/current", {true, true}},
    {"/*/initial*", {true, true}},
    {"/*/parameters/resistance", {true, false}},
    {"/*/parameters*", {true, true}},
    {"/*/conductivity*", {true, false}},
    {"/*/capacitance", {true, false}},
    {"/time/end", {false, true}},
    {"/time/tolerance", {false, true}},
    {"/time/max_step", {false, true}},
    {"/output*", {false, true}},
    {"/probes*", {false, true}},
};

static bool field_keeps(const char *pointer, sweep_likeness likeness) {
    for (size_t i = 0; i < sizeof EFFECTS / sizeof *EFFECTS; i++)
        if (fnmatch(EFFECTS[i].pattern, pointer, 0) == 0)
            return EFFECTS[i].keeps[likeness];
    return false;
}

bool sweep_members_alike(const json_t *values, const json_t *other_values, sweep_likeness likeness) {
    const char *pointer;
    json_t *value;
    json_object_foreach((json_t *)values, pointer, value) {
        if (!json_equal(value, json_object_get(other_values, pointer)) && !field_keeps(pointer, likeness))
            return false;
    }
    return true;
}
