/* Time, in seconds. */
#ifndef EMID_UTIL_CLOCK_H
#define EMID_UTIL_CLOCK_H

#include <pthread.h>
#include <stdbool.h>

double clock_wall(void);   /* since 1970 */
double clock_steady(void); /* never set back */
void clock_sleep(double seconds);
/* pthread_cond_wait until a time of clock_steady. False once that has passed. */
bool clock_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, double deadline);

#endif
