/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the built `procroute` on files, with no daemon or bus. */
#pragma once

#include "harness.h"

#define DIGEST "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"
#define POLICY "corp.nmconnection"

/* Its strings last as long as the test. */
typedef struct {
    const char *out, *err;
    int code;
} Output;

/* Runs the command in the test's directory, and asserts its exit code; with -1, that it is 0 or 1.
 */
Output procroute(int code, const char *arguments);

void write_policy(const char *name, const char *keys, const char *more);
