/* Runs a job with libemi, and prints its first probe.
 *
 *     cc trace.c $(pkg-config --cflags --libs emi) -o trace
 *     ./trace < sheet-small.json
 */
#include <emi.h>

#include <stdio.h>

static emi_status print_trace(emi_sim *sim, emi_report *report) {
    emi_status status = emi_sim_prepare(sim, report);
    while (status == EMI_OK && emi_sim_probe_count(sim) > 0) {
        printf("%g %.9g\n", emi_sim_time(sim), emi_sim_sample(sim)[0]);
        if (emi_sim_finished(sim))
            break;
        status = emi_sim_advance(sim, report);
    }
    return status;
}

int main(void) {
    static char text[1 << 20];
    size_t size = fread(text, 1, sizeof text, stdin);
    emi_report *report = emi_report_create();
    emi_files *files = emi_files_create("."); /* where the job's meshes and models are */
    emi_job *job = NULL;
    emi_sim *sim = NULL;

    emi_status status = report && files ? emi_job_parse(text, size, report, &job) : EMI_MEMORY;
    if (status == EMI_OK)
        status = emi_sim_create(job, files, report, &sim);
    if (status == EMI_OK)
        status = print_trace(sim, report);
    for (size_t i = 0; report && i < emi_report_fault_count(report); i++)
        fprintf(stderr, "%s: %s\n", emi_report_fault(report, i)->pointer,
                emi_report_fault(report, i)->message);

    emi_sim_destroy(sim);
    emi_job_destroy(job);
    emi_files_destroy(files);
    emi_report_destroy(report);
    return status == EMI_OK ? 0 : emi_status_is_input(status) ? 2 : 1;
}
