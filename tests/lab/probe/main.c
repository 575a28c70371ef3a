/* The lab's network client. Runs the command in its arguments or, with none, one command per line
 * of standard input, and answers each with a line: "ok" or an errno name.
 *
 *     lab-probe reach way=udp host=10.0.0.5 port=53
 */
#include "load.h"
#include "senders.h"
#include "serve.h"
#include "ways.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The command has answered, or left that to its successor. */
#define ANSWERED (-1)
#define MAX_WORDS 16

static Channel kept = {.fd = -1};

static void *read_commands(void *greeting);

static int
open_kept(const Request *request)
{
    channel_close(&kept);
    return channel_open(&kept, request);
}

/* With host=, an unconnected socket turns to that address. */
static int
send_kept(const Request *request)
{
    if (request->peer.any.sa_family)
        kept.request.peer = request->peer;
    return channel_send(&kept);
}

static int
receive_kept(const Request *request)
{
    return kept.fd < 0 ? EBADF : channel_receive(&kept, request->timeout);
}

static int
echo_kept(const Request *request)
{
    int error = send_kept(request);

    return error ? error : receive_kept(request);
}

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

static const struct {
    const char *name;
    int (*run)(const Request *request);
} commands[] = {
    {"reach", reach},
    {"send-once", send_once},
    {"open", open_kept},
    {"send", send_kept},
    {"receive", receive_kept},
    {"echo", echo_kept},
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
};

static int
dispatch(char **words)
{
    Request request;

    if (!words[0] || !request_parse(&request, words + 1))
        return EINVAL;
    for (size_t i = 0; i < sizeof commands / sizeof commands[0]; i++) {
        if (strcmp(commands[i].name, words[0]) == 0)
            return commands[i].run(&request);
    }
    return ENOSYS;
}

static void
run_command(char **words)
{
    int error = dispatch(words);

    if (error != ANSWERED)
        puts(error ? strerrorname_np(error) : "ok");
}

static void *
read_commands(void *greeting)
{
    char line[1024];

    if (greeting)
        puts(greeting);
    while (fgets(line, sizeof line, stdin)) {
        char *words[MAX_WORDS + 1] = {NULL};
        char *rest = NULL;

        for (int i = 0; i < MAX_WORDS; i++)
            words[i] = strtok_r(i ? NULL : line, " \n", &rest);
        run_command(words);
    }
    exit(0);
}

int
main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (argc > 1)
        run_command(argv + 1);
    else
        read_commands(NULL);
    return 0;
}
