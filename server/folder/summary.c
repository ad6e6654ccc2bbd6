#include "server/folder/summary.h"

#include "server/folder/folder.h"
#include "server/folder/message_file.h"

DEFINE_RECORD(job_summary,
    FIELD(job_summary, stats),
    FIELD(job_summary, measures, .presence = OPTIONAL));

DEFINE_RECORD(summary_measures, FIELD(summary_measures, measures));

bool summary_read(const char *folder, arena *memory, job_summary *summary) {
    return message_file_read(folder, FOLDER_SUMMARY, &job_summary_type, memory, summary) == MESSAGE_READ;
}

DEFINE_RECORD(beat_number, FIELD(beat_number, beat));

DEFINE_RECORD(measured_trace,
    FIELD(measured_trace, name),
    FIELD(measured_trace, threshold, .presence = NULLABLE),
    FIELD(measured_trace, beats));

DEFINE_RECORD(measured_velocity,
    FIELD(measured_velocity, name),
    FIELD(measured_velocity, beats));

DEFINE_RECORD(job_measures,
    LIST_FIELD(job_measures, cells, measured_trace),
    LIST_FIELD(job_measures, probes, measured_trace),
    LIST_FIELD(job_measures, velocities, measured_velocity));
