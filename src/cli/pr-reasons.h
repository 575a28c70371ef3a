/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log's reasons, in words for people. */
#pragma once

/* A reason that this version does not know is returned as it is. */
const char *pr_reason_describe(const char *reason);

/* `words` alone on a terminal. Elsewhere they follow the reason's name, which scripts look for. */
char *pr_reason_for_output(const char *reason, const char *words);
