#include "sim/stepping/findings.h"

#include "support/report.h"

void emi_findings_report(emi_step_findings *findings, emi_finding_kind kind, const emi_discretisation *d,
                         emi_report *report) {
    emi_finding *f = &findings->of[kind];
    double step = d->problem->step;
    f->reported = true;
    if (kind == EMI_FOUND_SHORT_PULSE)
        emi_warn_at(report, "step", "/time/step",
                    "an input makes a pulse of %.3g ms at t = %.9g ms, which a step of %g ms does "
                    "not resolve; leave out time.step, and steps will land on its edges",
                    f->size, f->time, step);
    else if (kind == EMI_FOUND_INACCURATE)
        emi_warn_at(report, "step", "/time/step",
                    "the step of %g ms is too long: at t = %.9g ms one step erred by about %.2g mV on %s, so "
                    "times and peaks may be off by a percent or more; shorten time.step, or leave it out for "
                    "steps under error control",
                    step, f->time, f->size, d->surface.groups[f->group].spec->pointer);
    else if (kind == EMI_FOUND_UNSTABLE)
        emi_warn_at(report, "unstable", d->surface.groups[f->group].spec->pointer,
                    "from t = %.6g ms this membrane stays near an unstable state, where long steps damp an "
                    "oscillation "
                    "that should grow, so firing may start late or never; tighten time.tolerance until the "
                    "onset settles",
                    f->time);
    else
        emi_warn_at(report, "stiff", d->surface.groups[f->group].spec->pointer,
                    "a conductance of %.3g mS/cm2 is too stiff for the fixed step of %g ms, so from "
                    "t = %.9g ms on steps were chosen under error control; leave out time.step to have that "
                    "from the start",
                    f->size, step, f->time);
}

void emi_findings_recall(emi_step_findings *findings, const emi_step_findings *known,
                         const emi_discretisation *d, emi_report *report) {
    for (int kind = 0; kind < EMI_FINDING_KINDS; kind++)
        if (findings->of[kind].reported && !known->of[kind].reported)
            emi_findings_report(findings, (emi_finding_kind)kind, d, report);
}

void emi_findings_archive(emi_step_findings *findings, const emi_discretisation *d, emi_archive *archive) {
    for (emi_finding *f = findings->of; f < findings->of + EMI_FINDING_KINDS; f++) {
        emi_archive_f64(archive, &f->time, 1);
        emi_archive_f64(archive, &f->size, 1);
        emi_archive_i64(archive, &f->group, 1);
        emi_archive_flag(archive, &f->reported);
        archive->failed |= f->group < 0 || (f->group > 0 && f->group >= (int64_t)d->surface.group_count);
    }
}
