/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-child.h"

#include "ipc/pr-launch.h"

#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>

enum {
    CHILDREN,
    CALLER,
    SESSION,
    N_WATCHED
};

void
pr_child_report(int status, const char *reason)
{
    struct iovec parts[] = {{&status, sizeof(status)}, {(char *)reason, strlen(reason)}};

    sendmsg(PR_CHANNEL, &(struct msghdr){.msg_iov = parts, .msg_iovlen = G_N_ELEMENTS(parts)},
            MSG_NOSIGNAL);
}

static void
report_end(PrChild *child, int status)
{
    char reason[PR_LAUNCH_REASON_SIZE];
    gssize size = read(child->failure, reason, sizeof(reason) - 1);

    reason[MAX(size, 0)] = '\0';
    pr_child_report(status, reason);
    shutdown(PR_CHANNEL, SHUT_RDWR);
    if (child->asked_to_end)
        kill(-child->pid, SIGTERM);
    child->pid = 0;
}

/* Returns whether any process is left. */
static gboolean
reap(PrChild *child, int signals)
{
    struct signalfd_siginfo info;
    int status;
    pid_t pid;

    if (read(signals, &info, sizeof(info)) < 0)
        return TRUE;
    while ((pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0) {
        if (pid == child->pid && WIFSTOPPED(status))
            pr_child_report(status, "");
        else if (pid == child->pid)
            report_end(child, status);
    }
    return pid == 0;
}

/* The main process alone: a browser whose other processes die first records a crash. */
static void
ask_to_end(PrChild *child)
{
    if (!child->asked_to_end)
        kill(child->pid, SIGTERM);
    kill(-child->pid, SIGCONT);
    child->asked_to_end = TRUE;
}

/* Returns whether the caller is still there. */
static gboolean
pass_signal(PrChild *child)
{
    guint8 number = SIGHUP;
    gboolean connected = read(PR_CHANNEL, &number, 1) == 1;

    if (child->attended)
        kill(-child->pid, number);
    /* Others can do more than end it: SIGUSR1 opens Node.js's debugger. */
    else if (number == SIGINT || number == SIGTERM || number == SIGHUP)
        ask_to_end(child);
    if (!connected)
        kill(-child->pid, SIGCONT);
    return connected;
}

void
pr_child_follow(PrChild *child)
{
    struct pollfd watched[N_WATCHED] = {
        {-1, POLLIN, 0}, {PR_CHANNEL, POLLIN, 0}, {child->session, POLLIN, 0}};
    sigset_t children;

    sigemptyset(&children);
    sigaddset(&children, SIGCHLD);
    watched[CHILDREN].fd = signalfd(-1, &children, SFD_CLOEXEC);
    /* Once the session is ending, its supervisor sees to the background processes. */
    while (child->pid || watched[SESSION].fd >= 0) {
        if (poll(watched, N_WATCHED, -1) < 0)
            continue;
        if (watched[CHILDREN].revents && !reap(child, watched[CHILDREN].fd))
            return;
        if (watched[CALLER].revents && (!child->pid || !pass_signal(child)))
            watched[CALLER].fd = -1;
        if (watched[SESSION].revents && child->pid)
            ask_to_end(child);
        if (watched[SESSION].revents)
            watched[SESSION].fd = -1;
    }
}
