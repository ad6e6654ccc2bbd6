/* emid verify: reads all that is stored, and names what is not whole. */
#include "server/commands.h"
#include "server/store/integrity.h"

#include <errno.h>
#include <unistd.h>

int command_verify(const config *settings) {
    store data;
    if (!store_open_existing(&data, settings))
        return 1;
    int lock = store_pause_purging(&data), damaged = -1;
    if (lock >= 0) {
        damaged = integrity_report(&data, stdout);
        close(lock);
    } else {
        fprintf(stderr, "emid: cannot lock %s: %s\n", settings->data.text, disk_reason(errno));
    }
    if (damaged == 0)
        puts("every file is whole");
    store_close(&data);
    return damaged == 0 ? 0 : 1;
}
