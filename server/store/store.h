/* All that the daemon keeps: the database, and beside it
 *
 *     jobs/ID     a job's folder, from when it first starts
 *     files/ID    an uploaded file, named by its SHA-256
 *     tmp/        what is on its way into these or out of them; emptied at every start
 *
 * The database says what exists. Files are on disk before the row that names them, and are removed after it.
 */
#ifndef EMID_STORE_STORE_H
#define EMID_STORE_STORE_H

#include "server/store/db.h"
#include "server/store/hold.h"
#include "server/util/config.h"
#include "server/util/record.h"

/* The owner of everything that is made while the daemon has no users. */
#define LOCAL_USER "local"
/* In the data folder. A backup holds it, and nothing is removed from the disk meanwhile. */
#define STORE_BACKUP_LOCK "backup.lock"

typedef struct {
    const config *settings;
    db *db;
    storage_hold *hold;
} store;

/* False after a message on standard error. The first makes what is missing. */
bool store_open(store *data, const config *settings);
bool store_open_existing(store *data, const config *settings);
void store_close(store *data);
/* Ties the folder of jobs and files to this data folder, since purging it by another database would empty it.
 * False after a message on standard error. */
bool store_claim(const store *data);
/* For root, who has just made the store in another account's folder: gives it to that account. */
void store_hand_over(const store *data);

path store_job_folder(const store *data, const char *job);
path store_file(const store *data, const char *id);
/* A fresh name under tmp/. */
path store_scratch(const store *data);
void store_clear_scratch(const store *data);

/* Gives the synced file `temporary` its place under files/. Call it inside the transaction that first names
 * the id. */
bool store_keep_file(const store *data, const char *temporary, const char *id);
/* Removes the stored file of this id if it is damaged, so that the same upload can take its place. */
void store_drop_damaged_file(const store *data, const char *id);
/* Makes `folder`, with each of the job's files in it under its id. One that the store has lost is left out.
 */
bool store_link_files(const store *data, const char *job, const char *folder);

/* The bytes of a user's job documents, results and files, each file counted once. */
int64_t store_disk_of(const store *data, const char *owner);
bool store_is_over_quota(const store *data, const char *owner);

/* A job, and the samples that its folder should hold. */
typedef struct {
    const char *id;
    int64_t samples;
} stored_job;
DECLARE_RECORD(stored_job);

stored_job_list store_list_jobs(const store *data, arena *memory);

/* Keeps store_purge from removing anything until the descriptor is closed. -1 with the reason in errno. */
int store_pause_purging(const store *data);
/* Removes from the disk the folders of deleted jobs, and the files that nothing names. */
void store_purge(const store *data);
/* Purges if a job was deleted while this run had claimed it, since the run may have left its folder behind.
 */
void store_purge_after_run(const store *data, const char *run);
/* Deletes the jobs and the uploads that are past their time, and purges. */
void store_expire(const store *data);

#endif
