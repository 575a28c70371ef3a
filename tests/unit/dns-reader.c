/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dns-reader.h"

#include "base/pr-prefix.h"

#include <string.h>

/* As in the kernel, what the last message left behind stays in it. */
static struct pr_dns_message message = {.key = DNS_SECRET};

static void
add_patterns(GArray *patterns)
{
    pr_dns_list_patterns(&message);
    g_array_append_vals(patterns, message.patterns, message.n_patterns);
}

static gboolean
read_next(DnsReading *reading)
{
    int found = pr_dns_next(&message);
    g_autofree char *address = found == PR_DNS_ADDRESS ? pr_addr_to_string(message.address) : NULL;

    if (found == PR_DNS_ADDRESS || found == PR_DNS_ALIAS)
        g_string_append_printf(reading->records, "%s/%u ", address ? address : message.text,
                               message.ttl);
    if (found == PR_DNS_ADDRESS)
        g_array_append_vals(reading->addresses, &(PrPrefix){message.address, 128}, 1);
    if (found == PR_DNS_ALIAS)
        add_patterns(reading->patterns);
    return found != PR_DNS_END;
}

DnsReading
dns_read(const guint8 *bytes, gsize size)
{
    DnsReading reading = {NULL, g_array_new(FALSE, FALSE, sizeof(guint64)), g_string_new(NULL),
                          pr_prefixes_new()};

    message.size = MIN(size, PR_DNS_SIZE);
    if (size)
        memcpy(message.bytes, bytes, message.size);
    if (!pr_dns_read_question(&message, TRUE))
        return reading;
    reading.question = g_strdup(message.text);
    add_patterns(reading.patterns);
    for (guint steps = 0; read_next(&reading); steps++)
        g_assert_cmpuint(steps, <, PR_DNS_MOST_STEPS);
    return reading;
}

void
dns_reading_clear(DnsReading *reading)
{
    g_free(reading->question);
    g_array_unref(reading->patterns);
    g_array_unref(reading->addresses);
    g_string_free(reading->records, TRUE);
}
