/* Analysing the whole matrix of a large mesh takes as long as the two-level solver needs for the job. So the
 * coarse problem is analysed first, and the whole matrix only if the coarse factor says that it may win. */
#include "linear/choose.h"

#include "base/report.h"

#include <stdio.h>

/* How far off the guess from the coarse factor can be. */
static const double GUESS_MARGIN = 2;
/* A direct solve that takes less than this in all is preferred for being exact. */
static const double NEGLIGIBLE_SECONDS = 0.1;

emi_status emi_solver_direct(const emi_system *system, emi_budget budget, emi_report *report,
                             emi_solver **solver) {
    const emi_blocks *matrix = system->matrix;
    double unknowns = system->subspace ? system->subspace->count : (double)emi_blocks_unknowns(matrix);
    double bytes = 16 * unknowns * matrix->size * matrix->sides;
    *solver = NULL;
    if (bytes > budget.bytes)
        return emi_fail_at(report, EMI_MEMORY, "/solver",
                           "the factor cannot fit in memory: its matrix alone needs %.3g GB, and %.3g GB are "
                           "left for it; use a coarser mesh, or the two-level solver",
                           bytes / 1e9, budget.bytes / 1e9);
    return (system->symmetric ? emi_direct_create : emi_lu_create)(system, report, solver);
}

static bool direct_wins(emi_cost direct, emi_cost two_level, emi_budget budget, double margin) {
    if (two_level.bytes > budget.bytes)
        return direct.bytes < two_level.bytes;
    double seconds = emi_cost_seconds(direct, budget.solves);
    return direct.bytes <= budget.bytes &&
           (seconds < NEGLIGIBLE_SECONDS || seconds < margin * emi_cost_seconds(two_level, budget.solves));
}

emi_status emi_solver_choose(const emi_system *system, emi_budget budget, emi_report *report,
                             emi_solver **solver, char reason[EMI_REASON_SIZE]) {
    if (!system->symmetric || system->subspace) {
        snprintf(reason, EMI_REASON_SIZE, "the two-level solver needs the %s",
                 system->symmetric ? "dg space" : "symmetric variant");
        return emi_solver_direct(system, budget, report, solver);
    }
    emi_status status = emi_two_level_create(system, report, solver);
    if (status != EMI_OK)
        return status;
    emi_cost two_level = (*solver)->cost, direct = emi_two_level_guess_direct(*solver);
    if (direct_wins(direct, two_level, budget, GUESS_MARGIN)) {
        emi_solver *other = NULL;
        status = emi_direct_create(system, report, &other);
        if (status == EMI_OK)
            direct = other->cost;
        bool wins = status == EMI_OK && direct_wins(direct, two_level, budget, 1);
        emi_solver_destroy(wins ? *solver : other);
        if (wins)
            *solver = other;
    }
    snprintf(
        reason, EMI_REASON_SIZE,
        "for about %.0f solves, direct is expected to take %.3g s and %.3g GB%s, and two-level %.3g s and "
        "%.3g GB",
        budget.solves, emi_cost_seconds(direct, budget.solves), direct.bytes / 1e9,
        direct.bytes > budget.bytes ? " (more than is allowed)" : "",
        emi_cost_seconds(two_level, budget.solves), two_level.bytes / 1e9);
    return status;
}
