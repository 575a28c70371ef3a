/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells when the DNS servers in resolv.conf, or those of systemd-resolved, may have changed. */
#pragma once

#include <glib.h>

typedef struct PrDnsWatch PrDnsWatch;

PrDnsWatch *pr_dns_watch_new(void (*changed)(gpointer data), gpointer data);
void pr_dns_watch_free(PrDnsWatch *watch);

/* FALSE if the kernel would not watch the file, so that a change can go unnoticed. */
gboolean pr_dns_watch_is_complete(const PrDnsWatch *watch);
