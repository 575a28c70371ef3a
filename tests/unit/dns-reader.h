/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel's reader of DNS messages, compiled for user space. */
#pragma once

#include "bpf/dns/reader.h"

#include <glib.h>

#define DNS_SECRET 0x9e3779b97f4a7c15ULL

typedef struct {
    char *question;    /* NULL unless it is an answer */
    GArray *patterns;  /* guint64 hashes that the question and its aliases match */
    GString *records;  /* “ADDRESS/TTL ” for each address, and “NAME/TTL ” for each alias */
    GArray *addresses; /* PrPrefix */
} DnsReading;

DnsReading dns_read(const guint8 *bytes, gsize size);
void dns_reading_clear(DnsReading *reading);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DnsReading, dns_reading_clear)
