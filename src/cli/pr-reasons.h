/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log's reasons, in words for people. */
#pragma once

const char *pr_reason_describe(const char *reason);
