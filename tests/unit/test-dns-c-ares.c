/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Plays random DNS exchanges through the kernel's reader and through c-ares, which makes each
 * question and parses each answer. */
#include "base/pr-prefix.h"
#include "dns-reader.h"
#include "harness.h"
#include "policy/compile/pr-dns-rules.h"

#define CARES_NO_DEPRECATED
#include <ares.h>
#include <netdb.h>

#define TYPE_TXT 16
#define FARTHEST_POINTER 0x3fff

typedef struct {
    char *owner;
    guint16 type;
    guint32 ttl;
    char *target; /* of a CNAME */
    guint8 data[16];
} Record;

typedef struct {
    guint16 type;
    GPtrArray *chain; /* the question's name, and then each CNAME's target */
    GArray *records;  /* Record, in the order that every version of c-ares understands */
} Exchange;

typedef struct {
    GByteArray *bytes;
    GHashTable *offsets; /* of the names written so far */
} Writer;

/* Names with different numbers differ. */
static char *
random_name(guint number)
{
    static const char *const labels[] = {
        "a",   "corp", "example",
        "x-1", "_tcp", "a-label-with-all-of-the-sixty-three-letters-that-dns-will-allow"};
    GString *name = g_string_new(NULL);

    g_string_printf(name, "n%u", number);
    for (guint more = below(4); more; more--)
        g_string_append_printf(name, ".%s", pick(labels));
    return g_string_free(name, FALSE);
}

static void
add_record(GArray *records, char *owner, guint16 type, char *target)
{
    Record record = {owner, type, below(one_in(2) ? 5 : 100000), target, {0}};

    for (guint i = 0; i < sizeof(record.data); i++)
        record.data[i] = below(256);
    g_array_append_val(records, record);
}

static Exchange
random_exchange(void)
{
    Exchange exchange = {one_in(2) ? PR_DNS_A : PR_DNS_AAAA, g_ptr_array_new_with_free_func(g_free),
                         g_array_new(FALSE, FALSE, sizeof(Record))};
    guint cnames = below(one_in(10) ? 17 : 4), addresses = below(one_in(40) ? 400 : 9);
    char *owner = random_name(0);

    g_ptr_array_add(exchange.chain, owner);
    for (guint i = 1; i <= cnames; i++) {
        g_ptr_array_add(exchange.chain, random_name(i));
        add_record(exchange.records, owner, PR_DNS_CNAME, exchange.chain->pdata[i]);
        owner = exchange.chain->pdata[i];
    }
    for (guint i = 0; i < addresses; i++)
        add_record(exchange.records, owner, one_in(10) ? TYPE_TXT : exchange.type, NULL);
    return exchange;
}

/* What must not change the result: another order, and records of names that nobody asked for. */
static void
disturb(GArray *records)
{
    static const guint16 types[] = {PR_DNS_A, PR_DNS_AAAA, PR_DNS_CNAME, TYPE_TXT};

    for (guint more = below(4); more; more--)
        add_record(records, one_in(2) ? "x.n0" : "other.example", pick(types), "other.example");
    for (guint i = records->len; i > 1; i--) {
        Record *last = &g_array_index(records, Record, i - 1);
        Record *other = &g_array_index(records, Record, below(i)), moved = *last;

        *last = *other;
        *other = moved;
    }
}

static void
put(Writer *writer, guint32 value, guint size)
{
    while (size--)
        g_byte_array_append(writer->bytes, &(guint8){value >> 8 * size}, 1);
}

/* With letters of either case, and compressed or not. A long message is always compressed, to keep
 * within what the kernel reads. */
static void
put_name(Writer *writer, const char *name)
{
    while (*name) {
        guint known = GPOINTER_TO_UINT(g_hash_table_lookup(writer->offsets, name));
        gsize length = strcspn(name, ".");

        if (known && (writer->bytes->len > 1000 || !one_in(3))) {
            put(writer, 0xc000 | known, 2);
            return;
        }
        g_assert_cmpuint(writer->bytes->len, <=, FARTHEST_POINTER);
        g_hash_table_insert(writer->offsets, (char *)name, GUINT_TO_POINTER(writer->bytes->len));
        for (put(writer, length, 1); length--; name++)
            put(writer, one_in(4) ? g_ascii_toupper(*name) : *name, 1);
        name += *name == '.';
    }
    put(writer, 0, 1);
}

static void
put_record(Writer *writer, const Record *record)
{
    guint start;

    put_name(writer, record->owner);
    put(writer, record->type << 16 | PR_DNS_INTERNET, 4);
    put(writer, record->ttl, 4);
    put(writer, 0, 2);
    start = writer->bytes->len;
    if (record->type == PR_DNS_CNAME)
        put_name(writer, record->target);
    else if (record->type == TYPE_TXT)
        g_byte_array_append(writer->bytes, (const guint8 *)"\3txt", 4);
    else
        g_byte_array_append(writer->bytes, record->data, record->type == PR_DNS_A ? 4 : 16);
    writer->bytes->data[start - 1] = writer->bytes->len - start;
}

/* With `glue`, an address of the chain's last name follows in the additional section. */
static GByteArray *
write_answer(const Exchange *exchange, gboolean glue)
{
    g_autoptr(GHashTable) offsets = g_hash_table_new(g_str_hash, g_str_equal);
    Writer writer = {g_byte_array_new(), offsets};
    char *name = exchange->chain->pdata[0];
    unsigned char *query;
    int size;

    g_assert_cmpint(ares_create_query(name, PR_DNS_INTERNET, exchange->type, below(65536), TRUE,
                                      &query, &size, 0),
                    ==, ARES_SUCCESS);
    g_byte_array_append(writer.bytes, query, 2);
    put(&writer, 0x81800001, 4);
    put(&writer, exchange->records->len, 2);
    put(&writer, glue, 4);
    g_byte_array_append(writer.bytes, query + PR_DNS_HEADER_SIZE, size - PR_DNS_HEADER_SIZE);
    ares_free_string(query);
    g_hash_table_insert(offsets, name, GUINT_TO_POINTER(PR_DNS_HEADER_SIZE));
    for (guint i = 0; i < exchange->records->len; i++)
        put_record(&writer, &g_array_index(exchange->records, Record, i));
    if (glue)
        put_record(&writer, &(Record){.owner = exchange->chain->pdata[exchange->chain->len - 1],
                                      .type = exchange->type});
    return writer.bytes;
}

static GArray *
read_with_c_ares(const Exchange *exchange)
{
    g_autoptr(GByteArray) answer = write_answer(exchange, FALSE);
    GArray *addresses = pr_prefixes_new();
    struct hostent *host = NULL;
    int status = exchange->type == PR_DNS_A
                     ? ares_parse_a_reply(answer->data, answer->len, &host, NULL, NULL)
                     : ares_parse_aaaa_reply(answer->data, answer->len, &host, NULL, NULL);

    g_assert_true(status == ARES_SUCCESS || status == ARES_ENODATA);
    for (guint i = 0; host && host->h_addr_list[i]; i++) {
        PrAddr addr = pr_addr_from_bytes(host->h_addrtype, host->h_addr_list[i]);

        g_array_append_vals(addresses, &(PrPrefix){addr, 128}, 1);
    }
    if (host)
        ares_free_hostent(host);
    pr_prefixes_sort_unique(addresses);
    return addresses;
}

static gboolean
has_pattern(const DnsReading *reading, const char *pattern)
{
    for (guint i = 0; i < reading->patterns->len; i++) {
        if (g_array_index(reading->patterns, guint64, i) == pr_dns_rules_hash(DNS_SECRET, pattern))
            return TRUE;
    }
    return FALSE;
}

static void
assert_reader_finds(const Exchange *exchange, const GArray *expected)
{
    g_autoptr(GByteArray) answer = write_answer(exchange, one_in(2));
    g_auto(DnsReading) reading = dns_read(answer->data, answer->len);

    pr_prefixes_sort_unique(reading.addresses);
    g_assert_cmpuint(reading.addresses->len, ==, expected->len);
    g_assert_true(pr_prefixes_equal(reading.addresses, expected));
    for (guint i = 0; i < exchange->chain->len; i++)
        g_assert_true(has_pattern(&reading, exchange->chain->pdata[i]));
    g_assert_false(has_pattern(&reading, "other.example"));
}

TEST(the_kernel_finds_the_same_addresses_in_an_answer_as_c_ares)
{
    guint total = 0;

    for (guint round = 0; round < 1500; round++) {
        Exchange exchange = random_exchange();
        g_autoptr(GArray) expected = read_with_c_ares(&exchange);

        assert_reader_finds(&exchange, expected);
        disturb(exchange.records);
        assert_reader_finds(&exchange, expected);
        total += expected->len;
        g_ptr_array_unref(exchange.chain);
        g_array_unref(exchange.records);
    }
    g_assert_cmpuint(total, >, 5000);
}
