/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a sealed app or a work shell is started. The daemon writes an order for procroute-launch, and
 * gives it and the caller the two ends of a socket. Over that, the caller sends the descriptors
 * below, then a byte for each signal to pass on; the launcher sends an int for each wait status.
 * If it could not start the program, the reason follows the last status in the same write. */
#pragma once

/* User, cgroup, arguments with the program first, environment; and for an isolated app its own
 * user id and PR_ISOLATION_VARIANT. */
#define PR_ORDER_VARIANT "(usaayaayum" PR_ISOLATION_VARIANT "m" PR_SHELL_VARIANT ")"

/* A work shell's id; its caller's pid, whose credentials must come before the descriptors; and
 * whether the kernel lacks tamper detection. */
#define PR_SHELL_VARIANT "(tub)"

/* In a work shell's environment. */
#define PR_SHELL_NAME "PROCROUTE_SHELL"
#define PR_SHELL_ID "PROCROUTE_SHELL_ID"

/* Whether it gets the caller's input and output; its shares; its devices; the id of its windows;
 * the Wayland socket, or "" for X11; and that socket's inode and device, or 0 if any will do. */
#define PR_ISOLATION_VARIANT "(basassayuu)"

/* Of pr_text_token() for the policy's UUID and the app's name. The app's menu entry has it too. */
#define PR_WINDOW_ID_FORMAT "procroute-run-%016" G_GINT64_MODIFIER "x"

#define PR_LAUNCH_REASON_SIZE 4096

/* In the caller's environment: it would like an isolated app to have its input and output. */
#define PR_WANTS_STDIO "PROCROUTE_STDIO"

/* Likewise: the secret by which the user's account shows that it is the one that it was. */
#define PR_ACCOUNT_KEY "PROCROUTE_ACCOUNT_KEY"

enum {
    PR_LAUNCH_STDIN,
    PR_LAUNCH_STDOUT,
    PR_LAUNCH_STDERR,
    PR_LAUNCH_DIRECTORY,
    PR_LAUNCH_TERMINAL, /* to control it; anything but a terminal for none */
    PR_LAUNCH_N_FDS
};
