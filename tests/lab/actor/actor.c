/* A client like the lab's probe, and spoken to in the same way, that also does what may cost a
 * process its identity: it loads code, builds sandboxes and debugs other processes. */
#include "../probe/ways.h"
#include "meddle.h"
#include "self.h"
#include "storm.h"

#include <errno.h>
#include <signal.h>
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

static int
send_kept(const Request *request)
{
    (void)request;
    return channel_send(&kept);
}

static int
echo_kept(const Request *request)
{
    return channel_echo(&kept, request->timeout);
}

static const struct {
    const char *name;
    int (*run)(const Request *request);
} commands[] = {
    {"reach", reach},
    {"open", open_kept},
    {"send", send_kept},
    {"echo", echo_kept},
    {"load", self_load_library},
    {"map", self_map_data},
    {"mprotect", self_map_data_then_make_it_code},
    {"jit", self_map_copy_in_memory},
    {"load-from-memory", self_load_copy_in_memory},
    {"exec", self_exec},
    {"set", self_set_variable},
    {"unshare", self_enter_user_namespace},
    {"filter", self_add_filter},
    {"listener", self_add_filter_with_listener},
    {"storm", storm_start_many},
    {"attach", meddle_attach},
    {"attach-from-child", meddle_attach_from_child},
    {"write-mem-file", meddle_write_mem_file},
    {"write-vm", meddle_write_vm},
    {"take-descriptor", meddle_take_descriptor},
};

static int
dispatch(char *line)
{
    char *words[MAX_WORDS + 1] = {NULL};
    char *rest = NULL;
    Request request;

    for (int i = 0; i < MAX_WORDS; i++)
        words[i] = strtok_r(i ? NULL : line, " \n", &rest);
    if (!words[0] || !request_parse(&request, words + 1))
        return EINVAL;
    for (size_t i = 0; i < sizeof commands / sizeof commands[0]; i++) {
        if (strcmp(commands[i].name, words[0]) == 0)
            return commands[i].run(&request);
    }
    return ENOSYS;
}

int
main(int argc, char **argv)
{
    char line[1024];

    if (argc > 1 && strcmp(argv[1], "shout") == 0)
        return storm_shout(argv + 2);
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    /* Answers the exec command of the program that came before. */
    if (argc > 1 && strcmp(argv[1], "greet") == 0)
        puts("ok");
    while (fgets(line, sizeof line, stdin)) {
        int error = dispatch(line);

        puts(error ? strerrorname_np(error) : "ok");
    }
    return 0;
}
