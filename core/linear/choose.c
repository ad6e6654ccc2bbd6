/* Analysing the whole matrix of a large mesh takes as long as the two-level solver needs for the job. So the
 * coarse problem is analysed first, and the whole matrix only if the coarse factor says that it may win. A
 * cable is the exception: its whole matrix is quickly analysed, and mostly wins. */
#include "linear/choose.h"

#include "linear/direct/dissect.h"
#include "support/report.h"

#include <stdio.h>

emi_status emi_solver_direct(const emi_system *system, emi_report *report, emi_solver **solver) {
    double bytes = emi_cost_least_direct_bytes(system->matrix, system->subspace);
    *solver = NULL;
    if (bytes > system->memory)
        return emi_fail_at(report, EMI_MEMORY, "/solver",
                           "the factor cannot fit in memory: its matrix alone needs %.3g GB, and %.3g GB are "
                           "left for it; use a coarser mesh, or the two-level solver",
                           bytes / 1e9, system->memory / 1e9);
    return (system->symmetric ? emi_direct_create : emi_lu_create)(system, report, solver);
}

static void explain(const emi_system *system, emi_cost direct, emi_cost two_level, const char *bound,
                    double solves, char reason[EMI_REASON_SIZE]) {
    snprintf(
        reason, EMI_REASON_SIZE,
        "for about %.0f solves, direct is expected to take %.3g s and %.3g GB%s, and two-level %s%.3g s and "
        "%.3g GB",
        solves, emi_cost_seconds(direct, solves), direct.bytes / 1e9,
        direct.bytes > system->memory ? " (more than is allowed)" : "", bound,
        emi_cost_seconds(two_level, solves), two_level.bytes / 1e9);
}

/* On entry `*direct` is the direct solver, or NULL if it has not been analysed. On return `*solver` is the
 * winner, and `*direct` the loser or NULL. */
static emi_status compare(const emi_system *system, double solves, emi_report *report, emi_solver **direct,
                          emi_solver **solver, char reason[EMI_REASON_SIZE]) {
    emi_status status = emi_two_level_create(system, report, solver);
    if (status != EMI_OK)
        return status;
    emi_solver *two_level = *solver;
    emi_cost guess = emi_two_level_guess_direct(two_level);
    if (!*direct && emi_cost_prefers_direct(guess, two_level->cost, solves, system->memory, true))
        status = emi_direct_create(system, report, direct);
    explain(system, *direct ? (*direct)->cost : guess, two_level->cost, "", solves, reason);
    if (status == EMI_OK && *direct &&
        emi_cost_prefers_direct((*direct)->cost, two_level->cost, solves, system->memory, false)) {
        *solver = *direct;
        *direct = two_level;
    }
    return status;
}

emi_status emi_solver_choose(const emi_system *system, double solves, emi_report *report, emi_solver **solver,
                             char reason[EMI_REASON_SIZE]) {
    if (!system->symmetric || system->subspace) {
        snprintf(reason, EMI_REASON_SIZE, "the two-level solver needs the %s",
                 system->symmetric ? "dg space" : "symmetric variant");
        return emi_solver_direct(system, report, solver);
    }
    emi_solver *direct = NULL;
    emi_cost least = emi_two_level_cost(system, (emi_factor_size){0}, 0);
    bool direct_first = emi_cost_least_direct_bytes(system->matrix, NULL) <= system->memory &&
                        emi_blocks_are_cable(system->matrix);
    emi_status status = direct_first ? emi_direct_create(system, report, &direct) : EMI_OK;
    if (status == EMI_OK && direct && direct->cost.bytes <= system->memory &&
        emi_cost_prefers_direct(direct->cost, least, solves, system->memory, false)) {
        explain(system, direct->cost, least, "at least ", solves, reason);
        *solver = direct;
        return EMI_OK;
    }
    if (status == EMI_OK)
        status = compare(system, solves, report, &direct, solver, reason);
    emi_solver_destroy(direct);
    return status;
}
