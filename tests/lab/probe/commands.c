#include "commands.h"

#include "ways.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MAX_WORDS 16

static Channel kept = {.fd = -1};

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

static const Command shared[] = {
    {"reach", reach},          {"send-once", send_once}, {"open", open_kept}, {"send", send_kept},
    {"receive", receive_kept}, {"echo", echo_kept},      {NULL, NULL},
};

static const Command *
find(const Command *table, const char *name)
{
    while (table->name && strcmp(table->name, name) != 0)
        table++;
    return table->name ? table : NULL;
}

static int
dispatch(const Command *own, char **words)
{
    const Command *command;
    Request request;

    if (!words[0] || !request_parse(&request, words + 1))
        return EINVAL;
    command = find(own, words[0]);
    if (!command)
        command = find(shared, words[0]);
    return command ? command->run(&request) : ENOSYS;
}

void
commands_run(const Command *own, char **words)
{
    int error = dispatch(own, words);

    if (error != ANSWERED)
        puts(error ? strerrorname_np(error) : "ok");
}

void
commands_read(const Command *own)
{
    char line[1024];

    while (fgets(line, sizeof line, stdin)) {
        char *words[MAX_WORDS + 1] = {NULL};
        char *rest = NULL;

        for (int i = 0; i < MAX_WORDS; i++)
            words[i] = strtok_r(i ? NULL : line, " \n", &rest);
        commands_run(own, words);
    }
}
