/* The lab's network client. Runs the command in its arguments or, with none, one command per line
 * of standard input, and answers each with a line: "ok" or an errno name.
 *
 *     lab-probe reach way=udp host=10.0.0.5 port=53
 */
#include "commands.h"
#include "load.h"
#include "senders.h"
#include "serve.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

static void *read_commands(void *greeting);

static int
print_progress(const Request *request)
{
    (void)request;
    load_print_progress();
    return ANSWERED;
}

/* The parent exits, so the child cannot be leaning on it. */
static int
continue_in_child(const Request *request)
{
    pid_t child = fork();

    (void)request;
    if (child > 0)
        _exit(0);
    return outcome_of(child);
}

static int
continue_in_thread(const Request *request)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, read_commands, "ok");

    (void)request;
    if (!error)
        pthread_exit(NULL);
    return error;
}

static int
continue_in_program(const Request *request)
{
    execl(request->text, request->text, "greet", NULL);
    return errno;
}

static int
greet(const Request *request)
{
    (void)request;
    read_commands("ok");
    return ANSWERED;
}

static int
rename_process(const Request *request)
{
    return outcome_of(prctl(PR_SET_NAME, request->text));
}

static const Command commands[] = {
    {"serve", serve},
    {"listen", listen_once},
    {"turn-client", turn_client},
    {"flood", load_flood},
    {"repeat", load_repeat},
    {"progress", print_progress},
    {"halt", load_halt},
    {"fork", continue_in_child},
    {"thread", continue_in_thread},
    {"exec", continue_in_program},
    {"greet", greet},
    {"rename", rename_process},
    {NULL, NULL},
};

static void *
read_commands(void *greeting)
{
    if (greeting)
        puts(greeting);
    commands_read(commands);
    exit(0);
}

int
main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (argc > 1)
        commands_run(commands, argv + 1);
    else
        read_commands(NULL);
    return 0;
}
