/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Remembers at which shell prompts a password was given lately, as sudo does. polkit's own memory
 * would serve every program of the login session. */
#pragma once

#include "loader/pr-enforcer.h"

/* Names the terminal and the process that has started `pid` there. NULL unless `pid` is our own
 * command, unchanged, in the foreground, and was started with no other program in between. */
char *pr_password_cache_key(const PrEnforcer *enforcer, guint32 pid, guint32 uid);

/* `key` may be NULL. */
gboolean pr_password_cache_has(const char *key, const char *shell);
void pr_password_cache_add(const char *key, const char *shell);
