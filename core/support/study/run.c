#include "support/study/run.h"

#include "base/files.h"
#include "support/report.h"

void emi_visit_start(const emi_files *files, const char *start,
                     void (*visit)(void *context, const char *name, const char *path), void *context,
                     emi_report *report) {
    emi_pool pool = {0};
    const char *path = emi_files_resolve(files, start, &pool, report);
    if (path)
        visit(context, start, path);
    emi_pool_release(&pool);
}

void emi_drop_snapshots(json_t *job) {
    json_object_del(json_object_get(job, "output"), "snapshots");
    json_object_del(json_object_get(job, "output"), "activation_map");
}

emi_status emi_run_create(emi_run *run, const emi_run_settings *settings, emi_report *report) {
    emi_status status = emi_sim_create_on(settings->comm, run->job, settings->files, report, &run->sim);
    if (status == EMI_OK && settings->start)
        status = emi_sim_start_from(run->sim, settings->files, settings->start, report);
    if (status != EMI_OK)
        return status;
    emi_sim_limit_threads(run->sim, settings->threads);
    emi_sim_limit_memory(run->sim, settings->memory);
    emi_sim_set_tick(run->sim, settings->tick, settings->context);
    if (settings->folder && emi_sim_set_output_folder(run->sim, settings->folder) != EMI_OK)
        status = emi_fail_memory(report, "the folder's name");
    return emi_comm_agree(settings->comm, status, report);
}

bool emi_run_inherit(emi_run *run, emi_run *donor) {
    bool adopted = donor->sim && emi_sim_adopt(run->sim, donor->sim);
    emi_run_release(donor);
    return adopted;
}

void emi_run_release(emi_run *run) {
    emi_sim_destroy(run->sim);
    emi_job_destroy(run->job);
    *run = (emi_run){0};
}
