/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells scripts from binaries, and wrappers from programs. */
#pragma once

#include "pr-interpreters.h"

/* In a row, as far as they are followed. */
#define PR_MOST_WRAPPERS 4

typedef struct {
    PrInterpreterKind
        interpreter_kind; /* its interpreter; PR_INTERPRETER_OTHER if that is not a known one */
    gboolean isolated;    /* its first line tells Python to leave out the user's own modules */
    gboolean reads_home;  /* its interpreter runs code from the user's home, which no hook sees */
    char *through_env;    /* the system's own NAME, for “#!/usr/bin/env NAME”; else NULL */
    char *wrapped;        /* the program that it hands over to, past any starter; or NULL */
    GStrv arguments;      /* for that one; a variable whose value is not known reads “$” */
    gboolean passes_on;   /* it runs whatever its caller names, as with `exec "$@"` */
} PrScript;

/* NULL unless the file starts with “#!”, or is a jar. */
PrScript *pr_script_read(const char *path);
void pr_script_free(PrScript *script);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrScript, pr_script_free)

/* By its name. It need not be executable. */
gboolean pr_script_is_jar(const char *path);
