/* Preloaded, it moves the date by the days written in DAYS_FILE, which may change at any time. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *time) {
    int failed = syscall(SYS_clock_gettime, clock, time);
    if (!failed && clock == CLOCK_REALTIME) {
        char days[32] = "";
        int file = open(DAYS_FILE, O_RDONLY | O_CLOEXEC);
        if (file >= 0 && read(file, days, sizeof days - 1) > 0) time->tv_sec += atol(days) * 86400;
        if (file >= 0) close(file);
    }
    return failed;
}
