/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A pseudo-terminal that stands in for ours, for a program in another session. */
#pragma once

#include <glib.h>
#include <termios.h>

typedef struct {
    int real; /* -1 if we have no terminal; all of these then do nothing */
    int master;
    int slave;
    struct termios saved;
    gboolean raw;
} PrTerminal;

void pr_terminal_open(PrTerminal *terminal);

/* Passes every key on, if we are in the foreground. */
void pr_terminal_take(PrTerminal *terminal);
void pr_terminal_give_back(PrTerminal *terminal);
void pr_terminal_copy_size(const PrTerminal *terminal);

/* Move what is waiting, and return whether anything was. */
gboolean pr_terminal_copy_input(const PrTerminal *terminal);
gboolean pr_terminal_copy_output(const PrTerminal *terminal);
