/* emi models: the built-in membrane models. */
#include "client/cli/cli.h"
#include "support/json_members.h"
#include "support/text.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* `key` is that of the values, or NULL. */
static void print_variables(const char *title, const json_t *variables, const char *key) {
    if (json_array_size(variables))
        printf("  %s\n", title);
    for (size_t i = 0; i < json_array_size(variables); i++) {
        const json_t *variable = json_array_get(variables, i);
        const json_t *value = key ? json_object_get(variable, key) : NULL;
        const char *unit = text_of(variable, "unit");
        printf("    %-*s", key || *unit ? 16 : 0, text_of(variable, "name"));
        if (json_is_number(value))
            printf(" %.10g", json_number_value(value));
        else if (key)
            printf(" required,");
        printf("%s%s\n", *unit ? " " : "", unit);
    }
}

static void print_model(const json_t *model, bool in_full) {
    printf("%s: %s\n", text_of(model, "name"), text_of(model, "description"));
    print_variables("Parameters", json_object_get(model, "parameters"), "default");
    print_variables("States, with their initial values", json_object_get(model, "states"), "initial");
    if (in_full)
        print_variables("Computed variables", json_object_get(model, "computed"), NULL);
}

static json_t *find_model(const json_t *models, const char *name) {
    const char *nearest = "";
    for (size_t i = 0; i < json_array_size(models); i++) {
        const char *known = text_of(json_array_get(models, i), "name");
        if (strcasecmp(known, name) == 0)
            return json_array_get(models, i);
        if (i == 0 || emi_text_distance(name, known) < emi_text_distance(name, nearest))
            nearest = known;
    }
    cli_error("unknown model \"%s\"; the nearest is \"%s\". See: emi models", name, nearest);
    return NULL;
}

int command_models(int argc, char **argv) {
    const char *json = NULL;
    const cli_option options[] = {{"json", NULL, "print JSON, as the daemon's /v1/models does", &json}, {0}};
    const cli_syntax syntax = {"models [NAME]",
                               "List the built-in membrane models with their parameters, states and units.\n"
                               "With a name, show that model, and also the currents and other variables that "
                               "a probe can read.",
                               0,
                               1,
                               options,
                               NULL};
    bool named = cli_parse(&syntax, argc, argv) == 1;
    char *text = cli_need(emi_models_json());
    json_t *root = cli_need(json_loads(text, 0, NULL)), *models = json_object_get(root, "models");
    free(text);
    const json_t *chosen = named ? find_model(models, argv[1]) : root;
    if (chosen && json) {
        json_dumpf(chosen, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
        putchar('\n');
    } else if (chosen && named) {
        print_model(chosen, true);
    }
    for (size_t i = 0; !named && !json && i < json_array_size(models); i++) {
        fputs(i ? "\n" : "", stdout);
        print_model(json_array_get(models, i), false);
    }
    json_decref(root);
    return chosen ? CLI_SUCCESS : CLI_BAD_INPUT;
}
