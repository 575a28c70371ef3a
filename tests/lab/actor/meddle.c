#include "meddle.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t
target_pid(const Request *request)
{
    return (pid_t)strtol(request->text, NULL, 10);
}

static unsigned long
target_address(const Request *request)
{
    const char *at = strchr(request->text, '@');

    return at ? strtoul(at + 1, NULL, 16) : 0;
}

int
meddle_attach(const Request *request)
{
    return ptrace(PTRACE_SEIZE, target_pid(request), NULL, NULL) == 0 ? 0 : errno;
}

int
meddle_write_mem_file(const Request *request)
{
    char path[32];
    int fd, error;

    snprintf(path, sizeof path, "/proc/%d/mem", target_pid(request));
    fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    error = pwrite(fd, "", 1, (off_t)target_address(request)) == 1 ? 0 : errno;
    close(fd);
    return error;
}

int
meddle_write_vm(const Request *request)
{
    struct iovec here = {"", 1}, there = {(void *)target_address(request), 1};

    return process_vm_writev(target_pid(request), &here, 1, &there, 1, 0) == 1 ? 0 : errno;
}

int
meddle_take_descriptor(const Request *request)
{
    long process = syscall(SYS_pidfd_open, target_pid(request), 0);

    return process < 0 || syscall(SYS_pidfd_getfd, process, STDERR_FILENO, 0) < 0 ? errno : 0;
}

int
meddle_attach_from_child(const Request *request)
{
    pid_t child = fork();
    int status;

    if (child == 0)
        _exit(meddle_attach(request));
    if (child < 0 || waitpid(child, &status, 0) < 0)
        return errno;
    return WIFEXITED(status) ? WEXITSTATUS(status) : EINTR;
}
