/* Preloaded into a test process. It sits between the program, SQLite included, and every call that
 * changes a file below one folder: it fails the Nth, or dies at it, or writes each down. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { OFF, FAIL_ONCE, FAIL_FROM, DIE, RECORD };
static char folder[4096];
static int mode, journal;
static long nth, calls;

void faults_start(const char *root, int how, long n, int log) {
    strncpy(folder, root, sizeof folder - 1);
    mode = how, nth = n, journal = log, calls = 0;
}

long faults_stop(void) {
    mode = OFF;
    return calls;
}

/* Returns 1 if the call is to fail. */
static int intercept(const char *name, const char *path, long offset, const void *data, size_t size) {
    if (!mode || strncmp(path, folder, strlen(folder))) return 0;
    calls++;
    if (mode == RECORD) {
        char line[4200];
        syscall(SYS_write, journal, line, snprintf(line, sizeof line, "%s\t%s\t%ld\t%zu\n", name, path, offset, size));
        syscall(SYS_write, journal, data, size);
        return 0;
    }
    if (mode == DIE && calls == nth) _exit(9);
    errno = mode == FAIL_ONCE ? EIO : ENOSPC;
    return mode == FAIL_ONCE ? calls == nth : mode == FAIL_FROM && calls >= nth && strcmp(name, "unlink");
}

static int on_descriptor(const char *name, int descriptor, long offset, const void *data, size_t size) {
    char link[64], path[4096] = "";
    if (!mode) return 0;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && intercept(name, path, offset, data, size);
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

ssize_t write(int d, const void *data, size_t size) {
    return mode && on_descriptor("write", d, lseek(d, 0, SEEK_CUR), data, size) ? -1 : REAL(write)(d, data, size);
}
ssize_t pwrite(int d, const void *data, size_t size, off_t at) {
    return on_descriptor("write", d, at, data, size) ? -1 : REAL(pwrite)(d, data, size, at);
}
ssize_t pwrite64(int d, const void *data, size_t size, off64_t at) { return pwrite(d, data, size, at); }
int fsync(int d) { return on_descriptor("sync", d, 0, "", 0) ? -1 : 0; }
int fdatasync(int d) { return fsync(d); }
int ftruncate(int d, off_t size) { return on_descriptor("truncate", d, size, "", 0) ? -1 : REAL(ftruncate)(d, size); }
int ftruncate64(int d, off64_t size) { return ftruncate(d, size); }
int unlink(const char *path) { return !access(path, F_OK) && intercept("unlink", path, 0, "", 0) ? -1 : REAL(unlink)(path); }
int rename(const char *old, const char *new) {
    return intercept("rename", old, 0, new, strlen(new)) ? -1 : REAL(rename)(old, new);
}

int link(const char *old, const char *new) {
    return intercept("link", old, 0, new, strlen(new)) ? -1 : REAL(link)(old, new);
}
int mkdir(const char *path, mode_t permissions) {
    return access(path, F_OK) && intercept("mkdir", path, 0, "", 0) ? -1 : REAL(mkdir)(path, permissions);
}
int rmdir(const char *path) { return intercept("unlink", path, 0, "", 0) ? -1 : REAL(rmdir)(path); }
/* Its bytes would pass unseen. */
ssize_t copy_file_range(int a, off64_t *b, int c, off64_t *d, size_t e, unsigned f) { return errno = ENOSYS, -1; }

#define OPEN(name)                                                                           \
    int name(const char *path, int flags, ...) {                                             \
        va_list rest;                                                                        \
        va_start(rest, flags);                                                               \
        int permissions = va_arg(rest, int);                                                 \
        va_end(rest);                                                                        \
        if (flags & O_CREAT && access(path, F_OK) && intercept("create", path, 0, "", 0)) return -1; \
        return REAL(name)(path, flags, permissions);                                         \
    }
OPEN(open)
OPEN(open64)
