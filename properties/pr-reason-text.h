/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log's reasons, as sentences about a program for someone who has no terminal open. */
#pragma once

/* `reason` may be NULL or unknown. */
const char *pr_reason_text(const char *reason);
