/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that run others: interpreters, and the launchers of sandboxes. */
#pragma once

#include "bpf/abi/interpreters.h"
#include "bpf/abi/shared.h"

#include <glib.h>

typedef enum pr_interpreter_kind PrInterpreterKind;

typedef struct {
    const char *stem; /* of its file's name: all before the first digit or dot */
    PrInterpreterKind interpreter_kind;
} PrInterpreterName;

/* Both end with a NULL stem. The options are those that may stand before a script's path, since
 * they load no code. */
extern const PrInterpreterName pr_interpreter_names[];
extern const PrInterpreterName pr_interpreter_options[];

PrInterpreterKind pr_interpreter_kind_of(const char *path);

/* Whether a program of this name runs whatever its caller says. */
gboolean pr_is_interpreter(const char *path);

/* The script or jar in an interpreter's arguments, its own name first; or NULL. */
const char *pr_interpreter_find_script(PrInterpreterKind interpreter_kind,
                                       const char *const *arguments);
