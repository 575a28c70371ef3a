/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a DNS answer yields does not depend on what lies beyond its end. */
#include "fuzz.h"
#include "tests/unit/dns-reader.h"

#include <string.h>

static DnsReading
read_after(int filling, const guint8 *bytes, gsize size)
{
    guint8 before[PR_DNS_SIZE];
    G_GNUC_UNUSED g_auto(DnsReading) ignored =
        dns_read(memset(before, filling, sizeof(before)), sizeof(before));

    return dns_read(bytes, size);
}

int
LLVMFuzzerTestOneInput(const guint8 *bytes, gsize size)
{
    g_auto(DnsReading) first = read_after(0, bytes, size);
    g_auto(DnsReading) second = read_after(1, bytes, size);

    g_assert_cmpstr(first.question, ==, second.question);
    g_assert_cmpstr(first.records->str, ==, second.records->str);
    g_assert_true(g_str_is_ascii(first.records->str));
    return 0;
}
