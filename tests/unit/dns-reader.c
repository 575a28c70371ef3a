/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "dns-reader.h"

#include "base/pr-prefix.h"

#include <string.h>

static struct pr_dns_message message;
static DnsReading current;

static void
note_address(void)
{
    g_autofree char *text = pr_addr_to_string(message.address);

    g_string_append_printf(current.records, "%s/%u ", text, message.ttl);
}

#define PR_FUNCTION static
#define PR_LOOP(count, body, context)                                                              \
    for (guint32 turn = 0, turns = (count); turn < turns && !body(turn, context); turn++)
#define PR_DNS_MESSAGE() (&message)
#define PR_DNS_PATTERN(hash) g_array_append_val(current.patterns, hash)
#define PR_DNS_ALIAS() g_string_append_printf(current.records, "%s/%u ", message.text, message.ttl)
#define PR_DNS_ADDRESS() note_address()
#include "bpf/dns/reader.h"

DnsReading
dns_read(const guint8 *bytes, gsize size)
{
    /* As in the kernel, what the last message left behind stays in the buffer. */
    message.key = DNS_SECRET;
    message.size = MIN(size, PR_DNS_SIZE);
    if (size)
        memcpy(message.bytes, bytes, message.size);
    current = (DnsReading){NULL, g_array_new(FALSE, FALSE, sizeof(guint64)), g_string_new(NULL)};
    if (pr_dns_read_question(TRUE)) {
        current.question = g_strdup(message.text);
        pr_dns_match();
        pr_dns_read_answers(&message);
    }
    return current;
}

void
dns_reading_clear(DnsReading *reading)
{
    g_free(reading->question);
    g_array_unref(reading->patterns);
    g_string_free(reading->records, TRUE);
}
