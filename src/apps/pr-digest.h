/* SPDX-License-Identifier: GPL-2.0-or-later */
/* SHA-256 of a file. */
#pragma once

#include <glib.h>

#define PR_MAX_DIGEST_GIB 4

/* In lower-case hex. `go_on`, if given, is asked between blocks. */
char *pr_digest_fd(int fd, gboolean (*go_on)(int fd), GError **error);
char *pr_digest_file(const char *path, GError **error);
