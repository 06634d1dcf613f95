/* Preloaded into a test process. It sits between the program, SQLite and obstore included, and every call that
 * changes a file below one folder: it fails the Nth, or dies at it, or writes each down. Any thread may call. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { OFF, FAIL_ONCE, FAIL_FROM, DIE, RECORD };
enum { LONGEST = 4096 };
static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
static char folder[LONGEST];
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

static int is_watched(const char *path) { return mode && !strncmp(path, folder, strlen(folder)); }

/* Counts a call, and returns 1 if it is to fail. A full disk still lets files be removed. */
static int fails(const char *name) {
    calls++;
    if (mode == DIE && calls == nth) _exit(9);
    errno = mode == FAIL_ONCE ? EIO : ENOSPC;
    return mode == FAIL_ONCE ? calls == nth : mode == FAIL_FROM && calls >= nth && strcmp(name, "unlink");
}

static void record(const char *name, const char *path, long offset, const void *data, size_t size) {
    char line[LONGEST + 100];
    syscall(SYS_write, journal, line, snprintf(line, sizeof line, "%s\t%s\t%ld\t%zu\n", name, path, offset, size));
    syscall(SYS_write, journal, data, size);
}

/* The path of an open file, or of `name` in an open folder. */
static const char *path_of(int descriptor, const char *name, char *path) {
    char link[64];
    if (!mode || *name == '/' || descriptor == AT_FDCWD) return name;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t size = readlink(link, path, LONGEST / 2);
    if (size < 0) return "";
    snprintf(path + size, LONGEST / 2, "%s%s", *name ? "/" : "", name);
    return path;
}

/* Returns the result of `call`, unless the fault is due. The log has the calls that succeeded, in their order. */
#define INTERCEPT(name, where, at, data, size, call)                             \
    const char *watched = where;                                                 \
    if (!is_watched(watched)) return call;                                       \
    pthread_mutex_lock(&one_at_a_time);                                          \
    long offset = at, result = fails(name) ? -1 : call;                          \
    if (mode == RECORD && result >= 0) record(name, watched, offset, data, size); \
    pthread_mutex_unlock(&one_at_a_time);                                        \
    return result
#define OF(descriptor, name) path_of(descriptor, name, (char[LONGEST]){0})
#define IF_PRESENT(path) (mode && !access(path, F_OK) ? path : "")
#define IF_ABSENT(path) (mode && access(path, F_OK) ? path : "")
#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

ssize_t write(int d, const void *data, size_t size) {
    INTERCEPT("write", OF(d, ""), lseek(d, 0, SEEK_CUR), data, size, REAL(write)(d, data, size));
}
ssize_t pwrite(int d, const void *data, size_t size, off_t at) {
    INTERCEPT("write", OF(d, ""), at, data, size, REAL(pwrite)(d, data, size, at));
}
ssize_t pwrite64(int d, const void *data, size_t size, off64_t at) { return pwrite(d, data, size, at); }
int fsync(int d) { INTERCEPT("sync", OF(d, ""), 0, "", 0, 0); }
int fdatasync(int d) { return fsync(d); }
int ftruncate(int d, off_t size) { INTERCEPT("truncate", OF(d, ""), size, "", 0, REAL(ftruncate)(d, size)); }
int ftruncate64(int d, off64_t size) { return ftruncate(d, size); }
int unlink(const char *path) { INTERCEPT("unlink", IF_PRESENT(path), 0, "", 0, REAL(unlink)(path)); }
int unlinkat(int d, const char *name, int flags) {
    INTERCEPT("unlink", OF(d, name), 0, "", 0, REAL(unlinkat)(d, name, flags));
}
int rmdir(const char *path) { INTERCEPT("unlink", path, 0, "", 0, REAL(rmdir)(path)); }
int rename(const char *old, const char *new) { INTERCEPT("rename", old, 0, new, strlen(new), REAL(rename)(old, new)); }
int link(const char *old, const char *new) { INTERCEPT("link", old, 0, new, strlen(new), REAL(link)(old, new)); }
int mkdir(const char *path, mode_t permissions) {
    INTERCEPT("mkdir", IF_ABSENT(path), 0, "", 0, REAL(mkdir)(path, permissions));
}
/* Its bytes would pass unseen. */
ssize_t copy_file_range(int a, off64_t *b, int c, off64_t *d, size_t e, unsigned f) { return errno = ENOSYS, -1; }

#define OPEN(name)                                                                                             \
    int name(const char *path, int flags, ...) {                                                               \
        va_list rest;                                                                                          \
        va_start(rest, flags);                                                                                 \
        int permissions = va_arg(rest, int);                                                                   \
        va_end(rest);                                                                                          \
        INTERCEPT("create", flags & O_CREAT ? IF_ABSENT(path) : "", 0, "", 0, REAL(name)(path, flags, permissions)); \
    }
OPEN(open)
OPEN(open64)
