/* Time, method, solver and resources. */
#include "expr/units.h"
#include "job/sections.h"

#include <string.h>

/* Below the first, the estimates would drown in the rounding of a solve. Above the second, a step would
 * outrun its own linearisation. */
static const double LEAST_TIME_TOLERANCE = 1e-8, MOST_TIME_TOLERANCE = 0.01;

static void read_error_control(const emi_field *time, emi_problem *problem) {
    emi_field tolerance = emi_field_default(time, "tolerance", json_real(EMI_DEFAULT_TOLERANCE));
    emi_field most = emi_field_member(time, "max_step");
    problem->step = 0;
    problem->time_tolerance = emi_field_quantity(&tolerance, "", EMI_POSITIVE);
    if (problem->time_tolerance < LEAST_TIME_TOLERANCE || problem->time_tolerance > MOST_TIME_TOLERANCE)
        emi_field_fail(&tolerance, "the tolerance is relative, and must be from %g to %g",
                       LEAST_TIME_TOLERANCE, MOST_TIME_TOLERANCE);
    problem->most_step = most.value ? emi_field_quantity(&most, "ms", EMI_POSITIVE) : INFINITY;
    if (problem->end > EMI_MAX_STEPS * problem->most_step)
        emi_field_limit(&most, "this makes at least %.3g steps; the limit is %d",
                        problem->end / problem->most_step, EMI_MAX_STEPS);
}

void emi_read_time(const emi_field *root, emi_problem *problem) {
    emi_field time = emi_field_member(root, "time");
    problem->step = problem->end = NAN;
    problem->time_tolerance = EMI_DEFAULT_TOLERANCE;
    problem->most_step = INFINITY;
    if (!emi_field_object(&time, EMI_WORDS("end", "step", "tolerance", "max_step")))
        return;
    emi_field end = emi_field_member(&time, "end"), step = emi_field_member(&time, "step");
    problem->end = emi_field_quantity(&end, "ms", EMI_POSITIVE);
    if (!step.value) {
        read_error_control(&time, problem);
        return;
    }
    if (problem->ions.count) { /* ions run under error control, so the step is only the longest */
        read_error_control(&time, problem);
        problem->sample_interval = emi_field_quantity(&step, "ms", EMI_POSITIVE);
        problem->most_step = fmin(problem->most_step, problem->sample_interval);
        emi_count_steps(&end, ceil(problem->end / problem->sample_interval), 1);
        return;
    }
    problem->step = emi_field_quantity(&step, "ms", EMI_POSITIVE);
    problem->steps = emi_count_steps(&end, problem->end, problem->step);
    emi_field_refuse_members(&time, EMI_WORDS("tolerance", "max_step"),
                             "this is for steps under error control; leave out \"step\" to have those");
}

static void read_method(const emi_field *field, emi_method *method) {
    method->epsilon = -1;
    if (!emi_field_object(field, EMI_WORDS("space", "degree", "variant", "penalty")))
        return;
    method->continuous =
        emi_field_choice(EMI_MEMBER_OR(field, "space", json_string("dg")), EMI_WORDS("dg", "cg")) == 1;
    method->degree = emi_field_integer(EMI_MEMBER_OR(field, "degree", json_integer(1)), 1, 3);
    int variant = emi_field_choice(EMI_MEMBER_OR(field, "variant", json_string("symmetric")),
                                   EMI_WORDS("symmetric", "incomplete", "nonsymmetric"));
    method->epsilon = variant < 0 ? -1 : variant - 1;
    emi_field penalty = emi_field_default(field, "penalty", json_string("auto"));
    const char *word = json_string_value(penalty.value);
    double number = 0;
    if (json_is_number(penalty.value) ||
        (word && emi_quantity_convert(word, "", &number) != EMI_QUANTITY_NO_NUMBER))
        method->penalty = emi_field_quantity(&penalty, "mS/cm", EMI_POSITIVE);
    else if (!word || strcmp(word, "auto") != 0)
        emi_field_expected(&penalty, "\"auto\" or a number in mS/cm");
}

static void read_krylov(const emi_field *field, emi_solver_spec *solver) {
    bool minres = solver->type == EMI_SOLVER_MINRES;
    int norm = emi_field_choice(EMI_MEMBER_OR(field, "norm", json_string(minres ? "scaled" : "energy")),
                                EMI_WORDS("plain", "scaled", "energy"));
    emi_field inverse = emi_field_default(field, "inverse", json_string(minres ? "cholmod" : "boomeramg"));
    int index = emi_field_choice(&inverse, EMI_WORDS("cholmod", "boomeramg", "gamg"));
    solver->norm = norm < 0 ? EMI_NORM_SCALED : (emi_norm)norm;
    solver->inverse = index < 0 ? EMI_INVERSE_BOOMERAMG : (emi_inverse)index;
    if (!minres && solver->inverse == EMI_INVERSE_CHOLMOD)
        emi_field_fail(&inverse,
                       "\"amg\" takes \"boomeramg\" or \"gamg\"; for CHOLMOD use the type \"direct\"");
    solver->tolerance = emi_read_tolerance(EMI_MEMBER_OR(field, "tolerance", json_real(1e-12)));
    solver->absolute_tolerance =
        emi_field_quantity(EMI_MEMBER_OR(field, "absolute_tolerance", json_integer(0)), "", EMI_NOT_NEGATIVE);
}

static void read_solver(const emi_field *field, const emi_method *method, emi_solver_spec *solver) {
    static const char *const TYPES[] = {
        [EMI_SOLVER_AUTO] = "auto", [EMI_SOLVER_DIRECT] = "direct", [EMI_SOLVER_TWO_LEVEL] = "two-level",
        [EMI_SOLVER_AMG] = "amg",   [EMI_SOLVER_MINRES] = "minres", NULL};
    if (!emi_field_object(field, EMI_WORDS("type", "reuse_tolerance", "max_iterations", "coarse", "norm",
                                           "inverse", "tolerance", "absolute_tolerance")))
        return;
    emi_field type = emi_field_default(field, "type", json_string("auto"));
    int index = emi_field_choice(&type, TYPES);
    solver->type = index < 0 ? EMI_SOLVER_AUTO : (emi_solver_type)index;
    solver->reuse_tolerance =
        emi_field_quantity(EMI_MEMBER_OR(field, "reuse_tolerance", json_real(1e-4)), "mV", EMI_NOT_NEGATIVE);
    solver->max_iterations =
        emi_field_integer(EMI_MEMBER_OR(field, "max_iterations", json_integer(1000)), 1, 1000000);
    if (solver->type == EMI_SOLVER_AMG || solver->type == EMI_SOLVER_MINRES)
        read_krylov(field, solver);
    else if (index >= 0)
        emi_field_refuse_members(field, EMI_WORDS("norm", "inverse", "tolerance", "absolute_tolerance"),
                                 "only the solvers \"minres\" and \"amg\" have this setting");
    if (solver->type == EMI_SOLVER_TWO_LEVEL)
        solver->multigrid_coarse = emi_field_choice(EMI_MEMBER_OR(field, "coarse", json_string("exact")),
                                                    EMI_WORDS("exact", "boomeramg")) == 1;
    else if (index >= 0)
        emi_field_refuse_members(field, EMI_WORDS("coarse"),
                                 "only the solver \"two-level\" has this setting");
    bool iterative = solver->type != EMI_SOLVER_AUTO && solver->type != EMI_SOLVER_DIRECT;
    if (iterative && method->epsilon != -1)
        emi_field_fail(&type, "\"%s\" needs the symmetric variant; use \"direct\" or \"auto\"",
                       TYPES[solver->type]);
    if (solver->type == EMI_SOLVER_TWO_LEVEL && method->continuous)
        emi_field_fail(&type, "\"two-level\" needs the space \"dg\"; use \"direct\" or \"auto\"");
}

void emi_read_numerics(const emi_field *root, emi_problem *problem) {
    read_method(EMI_MEMBER_OR(root, "method", json_object()), &problem->method);
    if (problem->ions.count && (problem->method.epsilon != -1 || problem->method.penalty > 0))
        emi_field_fail(EMI_MEMBER(root, "method"),
                       "ions need the \"symmetric\" variant and the penalty \"auto\"");
    read_solver(EMI_MEMBER_OR(root, "solver", json_object()), &problem->method, &problem->solver);
}

void emi_read_resources(const emi_field *root, emi_problem *problem) {
    static const char *const EXECUTORS[] = {"local", "slurm", NULL};
    emi_resources *resources = &problem->resources;
    emi_field priority = emi_field_member(root, "priority"), field = emi_field_member(root, "resources");
    if (priority.value)
        resources->priority = emi_field_integer(&priority, -100, 100);
    if (!field.value ||
        !emi_field_object(&field, EMI_WORDS("threads", "memory", "time", "ranks", "executor")))
        return;
    emi_field threads = emi_field_member(&field, "threads"), ranks = emi_field_member(&field, "ranks"),
              memory = emi_field_member(&field, "memory"), time = emi_field_member(&field, "time"),
              executor = emi_field_member(&field, "executor");
    resources->threads = threads.value ? emi_field_integer(&threads, 1, 1024) : 0;
    resources->ranks = ranks.value ? emi_field_integer(&ranks, 1, 65536) : 0;
    resources->memory_bytes = memory.value ? emi_field_quantity(&memory, "B", EMI_POSITIVE) : 0;
    resources->wall_seconds = time.value ? emi_field_quantity(&time, "s", EMI_POSITIVE) : 0;
    int index = executor.value ? emi_field_choice(&executor, EXECUTORS) : -1;
    resources->executor = index < 0 ? NULL : EXECUTORS[index];
}
