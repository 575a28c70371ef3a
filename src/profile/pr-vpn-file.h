/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A VPN's own configuration, which is easily given where its policy is meant. */
#pragma once

#include <glib.h>

/* For text that has been refused as a policy. If it is such a configuration, this replaces the
 * error with one that says so and quotes none of it, as it may hold a private key. */
void pr_vpn_file_explain(const char *path, const char *text, GError **error);
