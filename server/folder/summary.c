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
