/* Preload this to make files whose path holds $FAULTY behave as they may on a cluster.
 * $FAULT is "quota" or "stall", and acts on large writes.
 * $NO_FLOCK and $NO_LOCKF refuse that kind of lock as Cray's DVS does. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#define LARGE 12000
#define REFUSED 524
#define NEXT(name) ((long (*)())dlsym(RTLD_NEXT, #name))

static int fails(int descriptor, size_t size) {
    const char *part = getenv("FAULTY"), *fault = getenv("FAULT");
    char link[40], path[4096] = "";
    if (!part || !fault || size < LARGE) return 0;
    sprintf(link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, part)) return 0;
    while (!strcmp(fault, "stall")) sleep(1);
    errno = EDQUOT;
    return 1;
}

static size_t total(const struct iovec *parts, int count) {
    return count ? parts->iov_len + total(parts + 1, count - 1) : 0;
}

ssize_t write(int file, const void *data, size_t size) {
    return fails(file, size) ? -1 : NEXT(write)(file, data, size);
}

ssize_t pwrite(int file, const void *data, size_t size, off_t at) {
    return fails(file, size) ? -1 : NEXT(pwrite)(file, data, size, at);
}

ssize_t pwrite64(int file, const void *data, size_t size, off64_t at) {
    return pwrite(file, data, size, at);
}

ssize_t writev(int file, const struct iovec *parts, int count) {
    return fails(file, total(parts, count)) ? -1 : NEXT(writev)(file, parts, count);
}

ssize_t pwritev(int file, const struct iovec *parts, int count, off_t at) {
    return fails(file, total(parts, count)) ? -1 : NEXT(pwritev)(file, parts, count, at);
}

/* Without it a quota shows only in the write itself. */
int fallocate(int file, int mode, off_t at, off_t size) {
    errno = EOPNOTSUPP;
    return -1;
}

int flock(int file, int operation) {
    if (!getenv("NO_FLOCK")) return NEXT(flock)(file, operation);
    errno = REFUSED;
    return -1;
}

int fcntl64(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (command != F_SETLK || !getenv("NO_LOCKF")) return NEXT(fcntl64)(file, command, argument);
    errno = REFUSED;
    return -1;
}

/* Conda's Python is built for an older C library, and calls it by this name. */
int fcntl(int file, int command, ...) __attribute__((alias("fcntl64")));
