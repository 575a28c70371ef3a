/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compiles which DNS servers are believed, and which names their answers can give addresses to. */
#pragma once

#include "pr-rows.h"

/* Both add lesson rows to an array from pr_rows_new(). A gateway's servers have the link 0. */
void pr_dns_rules_add_servers(GArray *dns_rules, guint64 secret, guint32 link,
                              const GArray *servers, guint64 policies);
void pr_dns_rules_add_names(GArray *dns_rules, guint64 secret, const GPtrArray *names,
                            const char *scope, guint64 policies);

/* Shares out the room for addresses, and writes the table and its row of the header. */
void pr_dns_rules_write(GArray *rows, GArray *dns_rules, guint64 secret);

/* The lesson rows of compiled rows. */
const PrRow *pr_dns_rules_of(const GArray *rows, guint *count);

/* Calls `func` for each of those that an answer for `name` from this server would teach. */
void pr_dns_rules_match(const GArray *rows, guint32 link, PrAddr server, const char *name,
                        void (*func)(const struct pr_dns_rule_row *dns_rule, gpointer data),
                        gpointer data);

/* As bpf/dns/reader.h finds it. */
guint64 pr_dns_rules_hash(guint64 secret, const char *pattern);
