/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a process runs, in the words of an audit record. It comes from the process itself, so it is
 * for telling people, and proves nothing. */
#pragma once

#include <glib.h>

/* Any may be NULL. */
typedef struct {
    char *exe;
    char *script; /* or jar */
    char *flatpak;
    char *snap;
    char *parent;
    char *variable;
} PrProgram;

void pr_program_clear(PrProgram *program);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrProgram, pr_program_clear)

/* Fills in the script and the snap, from `exe` and the process's arguments. */
void pr_program_complete(PrProgram *program, const char *const *arguments);

/* All but the parent and the variable. For front ends, as it can block. */
PrProgram pr_program_of_process(guint32 pid);

/* What a grant for it would name: “flatpak:ID”, “snap:NAME” or a path. NULL if nothing is known. */
char *pr_program_name(const PrProgram *program);
