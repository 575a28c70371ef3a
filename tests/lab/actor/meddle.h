/* What a debugger does to another process. Functions return 0 or an errno value.
 *
 * text= is PID@ADDRESS, where the address, in hexadecimal, is one that the process does not use. */
#pragma once

#include "../probe/request.h"

int meddle_attach(const Request *request);
int meddle_write_mem_file(const Request *request);
int meddle_write_vm(const Request *request);
int meddle_take_descriptor(const Request *request);

/* As a crash reporter does: a fork of the caller attaches. */
int meddle_attach_from_child(const Request *request);
