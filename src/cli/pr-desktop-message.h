/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells a user who started a command from a menu, where nobody sees standard error. */
#pragma once

/* Shows a notification, unless the command has a terminal. */
void pr_desktop_message(const char *title, const char *text);
