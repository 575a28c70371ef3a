#include "self.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

int
self_load_library(const Request *request)
{
    return dlopen(request->text, RTLD_NOW) ? 0 : ELIBACC;
}

static void *
map_first_byte(const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    void *start;

    if (fd < 0)
        return MAP_FAILED;
    start = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);
    close(fd);
    return start;
}

int
self_map_data(const Request *request)
{
    return map_first_byte(request->text) == MAP_FAILED ? errno : 0;
}

int
self_map_data_then_make_it_code(const Request *request)
{
    void *start = map_first_byte(request->text);

    return start == MAP_FAILED || mprotect(start, 1, PROT_READ | PROT_EXEC) != 0 ? errno : 0;
}

static int
copy_to_memory(const char *path)
{
    int from = open(path, O_RDONLY | O_CLOEXEC), copy = memfd_create("code", MFD_CLOEXEC);
    ssize_t copied = sendfile(copy, from, NULL, 1 << 20);

    if (from >= 0)
        close(from);
    return copied > 0 ? copy : -1;
}

/* As Qt's compiler does. */
int
self_map_copy_in_memory(const Request *request)
{
    int copy = copy_to_memory(request->text);

    return mmap(NULL, 1, PROT_READ | PROT_EXEC, MAP_PRIVATE, copy, 0) == MAP_FAILED ? errno : 0;
}

int
self_load_copy_in_memory(const Request *request)
{
    char path[32];

    snprintf(path, sizeof path, "/proc/self/fd/%d", copy_to_memory(request->text));
    return dlopen(path, RTLD_NOW) ? 0 : ELIBACC;
}

int
self_exec(const Request *request)
{
    execl(request->text, request->text, "greet", NULL);
    return errno;
}

int
self_set_variable(const Request *request)
{
    Request copy = *request;
    char *value = copy.text;
    const char *name = strsep(&value, "=");

    return setenv(name, value ? value : "", 1) == 0 ? 0 : errno;
}

int
self_enter_user_namespace(const Request *request)
{
    (void)request;
    return unshare(CLONE_NEWUSER) == 0 ? 0 : errno;
}

static long
add_filter(unsigned int flags)
{
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    struct sock_fprog program = {1, &allow};

    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return -1;
    return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
}

int
self_add_filter(const Request *request)
{
    (void)request;
    return add_filter(0) < 0 ? errno : 0;
}

int
self_add_filter_with_listener(const Request *request)
{
    int listener = (int)add_filter(SECCOMP_FILTER_FLAG_NEW_LISTENER);

    (void)request;
    /* A listener ends with its descriptor, so that has to outlive exec. */
    return listener < 0 || fcntl(listener, F_SETFD, 0) != 0 ? errno : 0;
}
