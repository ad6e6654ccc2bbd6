/* A job's results as tables, made once by its worker so that the daemon only has to hand them out. */
#ifndef EMID_WORKER_TABLES_H
#define EMID_WORKER_TABLES_H

#include "emi.h"
#include "server/folder/summary.h"
#include "server/folder/trace.h"

/* Writes FOLDER_ROW, and FOLDER_MEASURES if the summary has measures. False with the reason in errno. */
bool tables_write(const char *folder, const emi_sim *sim, trace *log, const char *summary_text,
                  const job_summary *summary);

#endif
