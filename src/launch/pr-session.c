/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-session.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

/* It starts no services, which would share the app's grants. */
#define BUS_CONFIG                                                                                 \
    "<busconfig><type>session</type><listen>unix:runtime=yes</listen><auth>EXTERNAL</auth>"        \
    "<policy context='default'><allow send_destination='*'/><allow receive_sender='*'/>"           \
    "<allow own='*'/></policy></busconfig>"

static int
open_lock(const char *runtime, const char *name, int flags)
{
    g_autofree char *path = g_build_filename(runtime, name, NULL);

    return open(path, O_RDWR | O_CREAT | flags, 0600);
}

/* Writes to `ready` once the bus listens, and ends it when the last instance has gone. */
G_GNUC_NORETURN static void
keep_bus(GStrv environment, int ready)
{
    const char *runtime = g_environ_getenv(environment, "XDG_RUNTIME_DIR");
    g_autofree char *config = g_build_filename(runtime, "bus.conf", NULL);
    char *command[] = {"dbus-daemon",   "--nofork", "--nosyslog", "--print-address",
                       "--config-file", config,     NULL};
    int null = open("/dev/null", O_RDWR), keeping;
    GPid bus;

    dup2(null, STDIN_FILENO);
    dup2(ready, STDOUT_FILENO);
    dup2(null, STDERR_FILENO);
    closefrom(STDERR_FILENO + 1);
    setsid();
    keeping = open_lock(runtime, "bus.lock", O_CLOEXEC);
    if (flock(keeping, LOCK_EX | LOCK_NB) != 0 ||
        !g_file_set_contents(config, BUS_CONFIG, -1, NULL) ||
        !g_spawn_async(NULL, command, environment,
                       G_SPAWN_SEARCH_PATH_FROM_ENVP | G_SPAWN_DO_NOT_REAP_CHILD, NULL, NULL, &bus,
                       NULL))
        _exit(1);
    close(STDOUT_FILENO);
    flock(open_lock(runtime, "instances.lock", O_CLOEXEC), LOCK_EX);
    kill(bus, SIGTERM);
    waitpid(bus, NULL, 0);
    /* bus.lock first, so that whoever gets in next finds no holder. */
    close(keeping);
    _exit(0);
}

/* The holder is a grandchild, or the app would find a child that it never started. */
static void
start_bus(GStrv environment)
{
    int ends[2];
    pid_t child;
    char byte;

    if (pipe2(ends, O_CLOEXEC) != 0)
        return;
    child = fork();
    if (child == 0 && fork() == 0)
        keep_bus(environment, ends[1]);
    if (child == 0)
        _exit(0);
    close(ends[1]);
    while (read(ends[0], &byte, 1) == 1 && byte != '\n')
        ;
    close(ends[0]);
    waitpid(child, NULL, 0);
}

GStrv
pr_session_join(GStrv environment)
{
    const char *runtime = g_environ_getenv(environment, "XDG_RUNTIME_DIR");
    g_autofree char *address = g_strdup_printf("unix:path=%s/bus", runtime);
    int turn = open_lock(runtime, "start.lock", O_CLOEXEC);

    flock(turn, LOCK_EX);
    flock(open_lock(runtime, "instances.lock", 0), LOCK_SH);
    start_bus(environment);
    close(turn);
    return g_environ_setenv(environment, "DBUS_SESSION_BUS_ADDRESS", address, TRUE);
}

void
pr_session_offer_downloads(const char *share)
{
    g_autofree char *line = g_strdup_printf("XDG_DOWNLOAD_DIR=\"$HOME%s\"\n", share + 1);

    /* The file is read by shells too. */
    if (!strpbrk(share, "\"\\$`") && g_mkdir_with_parents(".config", 0700) == 0 &&
        !g_file_test(".config/user-dirs.dirs", G_FILE_TEST_EXISTS))
        g_file_set_contents(".config/user-dirs.dirs", line, -1, NULL);
}
