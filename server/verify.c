/* emid verify: reads all that is stored, and names what is not whole. */
#include "server/commands.h"
#include "server/store/integrity.h"

#include <errno.h>
#include <unistd.h>

int command_verify(const config *settings) {
    store data;
    if (!store_open_existing(&data, settings))
        return 1;
    int lock = store_pause_purging(&data), damaged = -1, unsealed = 0;
    if (lock >= 0) {
        damaged = integrity_report(&data, stdout, &unsealed);
        close(lock);
    } else {
        fprintf(stderr, "emid: cannot lock %s: %s\n", settings->data.text, disk_reason(errno));
    }
    if (damaged == 0)
        puts(unsealed ? "no damage was found" : "every file is whole");
    if (unsealed)
        printf(
            "not checked in full: %d %s no manifest (from release 0.2.0 or earlier, or the last worker was "
            "killed), so changed bytes, another job's file, a cut checkpoint and files lost from a job "
            "that did not succeed can go unseen\n",
            unsealed, unsealed == 1 ? "job has" : "jobs have");
    store_close(&data);
    return damaged == 0 ? 0 : 1;
}
