/* A client like the lab's probe, and spoken to in the same way, that also does what may cost a
 * process its identity: it loads code, builds sandboxes and debugs other processes. */
#include "../probe/commands.h"
#include "meddle.h"
#include "self.h"
#include "storm.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>

static const Command commands[] = {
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
    {NULL, NULL},
};

int
main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "shout") == 0)
        return storm_shout(argv + 2);
    signal(SIGPIPE, SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    /* Answers the exec command of the program that came before. */
    if (argc > 1 && strcmp(argv[1], "greet") == 0)
        puts("ok");
    commands_read(commands);
    return 0;
}
