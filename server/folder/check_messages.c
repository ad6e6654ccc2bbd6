#include "server/folder/check_messages.h"

#include "server/folder/folder.h"
#include "server/folder/message_file.h"

DEFINE_RECORD(offered_file,
    FIELD(offered_file, name),
    FIELD(offered_file, id),
    FIELD(offered_file, size),
    FIELD(offered_file, path));

static DEFINE_RECORD(executor_offer,
    FIELD(executor_offer, cores),
    FIELD(executor_offer, memory),
    FIELD(executor_offer, mpi),
    FIELD(executor_offer, cluster, .presence = OPTIONAL));

static DEFINE_RECORD(executor_offers,
    RECORD_FIELD(executor_offers, local, executor_offer),
    RECORD_FIELD(executor_offers, slurm, executor_offer, .presence = OPTIONAL));

static DEFINE_RECORD(check_request,
    FIELD(check_request, sweep),
    FIELD(check_request, sweep_size),
    LIST_FIELD(check_request, files, offered_file),
    FIELD(check_request, start, .presence = OPTIONAL),
    FIELD(check_request, check_memory),
    FIELD(check_request, output_limit),
    FIELD(check_request, time_limit),
    FIELD(check_request, threads),
    FIELD(check_request, executor),
    RECORD_FIELD(check_request, offers, executor_offers));

bool check_request_read(const char *folder, arena *memory, check_request *request) {
    return message_file_read(folder, CHECK_REQUEST, &check_request_type, memory, request) == MESSAGE_READ;
}

bool check_request_write(const char *folder, const check_request *request) {
    return message_file_write(folder, CHECK_REQUEST, &check_request_type, request, DISK_VOLATILE);
}

DEFINE_RECORD(checked_job,
    FIELD(checked_job, submitted),
    FIELD(checked_job, resolved),
    FIELD(checked_job, name),
    FIELD(checked_job, end),
    LIST_FIELD(checked_job, files, input_file),
    FIELD(checked_job, start, .presence = OPTIONAL),
    FIELD(checked_job, executor),
    FIELD(checked_job, priority),
    FIELD(checked_job, ranks),
    FIELD(checked_job, threads),
    FIELD(checked_job, memory_limit),
    FIELD(checked_job, time_limit),
    FIELD(checked_job, plan),
    FIELD(checked_job, probes),
    FIELD(checked_job, warnings),
    FIELD(checked_job, values, .presence = OPTIONAL),
    FIELD(checked_job, search, .presence = OPTIONAL),
    FIELD(checked_job, batch, .presence = OPTIONAL));

static DEFINE_RECORD(checked_sweep,
    FIELD(checked_sweep, name, .presence = OPTIONAL),
    FIELD(checked_sweep, mode),
    FIELD(checked_sweep, vary));

static DEFINE_RECORD(validation,
    FIELD(validation, faults),
    RECORD_FIELD(validation, sweep, checked_sweep, .presence = NULLABLE),
    LIST_FIELD(validation, members, checked_job));

bool validation_read(const char *folder, arena *memory, validation *result) {
    return message_file_read(folder, CHECK_VALIDATION, &validation_type, memory, result) == MESSAGE_READ;
}

bool validation_write(const char *folder, const validation *result) {
    return message_file_write(folder, CHECK_VALIDATION, &validation_type, result, DISK_VOLATILE);
}
