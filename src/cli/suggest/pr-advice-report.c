/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-advice-report.h"

#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/logs/pr-left-out.h"
#include "cli/pr-reasons.h"

#include <string.h>

#define PROGRAMS_SHOWN 30
#define DESTINATIONS_SHOWN 3
#define ROWS_AT_ONCE 10000

guint
pr_advice_count_included(const PrAdvice *advice)
{
    guint count = 0;

    for (guint i = 0; i < advice->apps->len; i++)
        count += ((PrAdvised *)advice->apps->pdata[i])->included;
    for (guint i = 0; i < advice->shells->len; i++)
        count += ((PrAdvised *)advice->shells->pdata[i])->included;
    return count;
}

static gboolean
is_all_for_review(const PrAdvised *advised)
{
    return pr_advised_has_flag(advised, "review");
}

/* One list of an entry, on its way to `each`. */
typedef struct Listing Listing;

struct Listing {
    const PrAdvised *advised;
    void (*each)(const Listing *listing, const char *key, const char *grant, const PrTotal *total);
    gpointer data;
};

static void
list_proposal(const PrProposal *proposal, gpointer data)
{
    const Listing *listing = data;

    listing->each(listing, proposal->inbound ? "accept" : "allow", proposal->grant,
                  &proposal->total);
}

/* A role is one item for all that the program was seen to do. */
static void
list(gboolean review, Listing *listing)
{
    const PrAdvised *advised = listing->advised;
    const char *role = advised->role_key;

    if (role && advised->seen && review == is_all_for_review(advised))
        listing->each(listing, role,
                      g_str_equal(role, "serve") ? advised->seen->app : advised->seen->exe,
                      &advised->total);
    pr_fold(&advised->folding, review ? advised->review : advised->sightings, list_proposal,
            listing);
}

static void
write_grant(const Listing *listing, const char *key, const char *grant, const PrTotal *total)
{
    PrJsonStream *stream = listing->data;

    pr_json_stream_open(stream, NULL, '{');
    pr_json_stream_text(stream, "grant", grant);
    pr_json_stream_text(stream, "key", key);
    pr_json_stream_number(stream, "count", total->count);
    pr_json_stream_number(stream, "machines", total->machines);
    pr_json_stream_time(stream, "last_seen", total->last);
    pr_json_stream_close(stream, '}');
}

static void
write_entry(PrJsonStream *stream, const PrAdvised *advised)
{
    pr_json_stream_open(stream, NULL, '{');
    pr_json_stream_text(stream, "name", advised->name);
    if (advised->seen) {
        pr_json_stream_text(stream, "exe", advised->seen->exe);
        pr_json_stream_texts(stream, "flags", advised->flags);
        pr_json_stream_text(stream, "refusal", advised->seen->detail);
    }
    if (advised->children)
        pr_json_stream_text(stream, "children", advised->children);
    if (advised->shell)
        pr_json_stream_text(stream, "shell", advised->shell);
    pr_json_stream_boolean(stream, "included", advised->included);
    pr_json_stream_number(stream, "machines", advised->total.machines);
    for (gboolean review = FALSE; review <= TRUE; review++) {
        pr_json_stream_open(stream, review ? "review" : "grants", '[');
        list(review, &(Listing){advised, write_grant, stream});
        pr_json_stream_close(stream, ']');
    }
    pr_json_stream_close(stream, '}');
}

static void
write_entries(PrJsonStream *stream, const char *name, const GPtrArray *entries)
{
    pr_json_stream_open(stream, name, '[');
    for (guint i = 0; i < entries->len; i++)
        write_entry(stream, entries->pdata[i]);
    pr_json_stream_close(stream, ']');
}

void
pr_advice_report_json(const PrAdviceReport *report)
{
    PrJsonStream stream = {0};

    pr_json_stream_open(&stream, NULL, '{');
    pr_json_stream_text(&stream, "policy", report->logs->policy);
    write_entries(&stream, "apps", report->advice->apps);
    write_entries(&stream, "shells", report->advice->shells);
    pr_left_out_write(&stream, report->logs);
    pr_json_stream_number(&stream, "min_machines", report->request->min_machines);
    pr_json_stream_boolean(&stream, "conclusive", report->conclusive);
    pr_json_stream_boolean(&stream, "applied", report->applied);
    pr_json_stream_close(&stream, '}');
}

static char *
describe_grant(const PrAdvised *advised, const char *key, const char *grant)
{
    if (advised->seen && g_str_equal(key, "helpers"))
        return g_strdup_printf(_("a helper of %s"), advised->seen->app);
    if (g_str_equal(key, "serve"))
        return g_strdup_printf(_("the local ports of %s"), grant);
    return g_strconcat(g_str_equal(key, "accept") ? "accept " : "", grant, NULL);
}

typedef struct {
    GPtrArray *cells;
    guint columns;
    gboolean fleet;
    const PrAdvised *above; /* of the last row */
} Table;

static void
add_row(const Listing *listing, const char *key, const char *grant, const PrTotal *total)
{
    const PrAdvised *advised = listing->advised;
    Table *table = listing->data;
    gboolean first = table->above != advised;

    g_ptr_array_add(table->cells, g_strdup(!first ? "" : advised->name ? advised->name : "-"));
    g_ptr_array_add(table->cells, g_strdup(!first          ? ""
                                           : advised->seen ? advised->seen->exe
                                                           : _("Work Shell")));
    g_ptr_array_add(table->cells, describe_grant(advised, key, grant));
    g_ptr_array_add(table->cells, g_strdup_printf("%" G_GUINT64_FORMAT, total->count));
    g_ptr_array_add(table->cells, pr_logs_describe_time(total->last));
    if (table->fleet)
        g_ptr_array_add(table->cells, g_strdup_printf("%u", total->machines));
    table->above = advised;
    if (table->cells->len < ROWS_AT_ONCE * table->columns)
        return;
    pr_print_table(table->cells, table->columns);
    g_ptr_array_set_size(table->cells, 0);
}

static void
print_grants(const PrAdviceReport *report, const GPtrArray *entries)
{
    const char *const titles[] = {_("APP"),   _("PROGRAM"),   _("GRANT"),
                                  _("COUNT"), _("LAST SEEN"), _("MACHINES")};
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    gboolean fleet = pr_logs_count_machines(report->logs) > 1;
    Table table = {cells, G_N_ELEMENTS(titles) - !fleet, fleet, NULL};

    for (guint i = 0; i < table.columns; i++)
        g_ptr_array_add(cells, g_strdup(titles[i]));
    for (guint i = 0; i < entries->len; i++) {
        if (((PrAdvised *)entries->pdata[i])->included)
            list(FALSE, &(Listing){entries->pdata[i], add_row, &table});
    }
    pr_print_table(cells, table.columns);
}

/* The items of a list that the most machines have had. */
typedef struct {
    struct {
        char *text;
        PrTotal total;
    } items[DESTINATIONS_SHOWN];
    guint count; /* of all */
} Top;

static void
add_to_top(const Listing *listing, const char *key, const char *grant, const PrTotal *total)
{
    Top *top = listing->data;
    guint place = MIN(top->count, DESTINATIONS_SHOWN);

    top->count++;
    while (place && pr_total_compare(total, &top->items[place - 1].total) < 0)
        place--;
    if (place == DESTINATIONS_SHOWN)
        return;
    g_free(top->items[DESTINATIONS_SHOWN - 1].text);
    memmove(top->items + place + 1, top->items + place,
            (DESTINATIONS_SHOWN - 1 - place) * sizeof(*top->items));
    top->items[place].text = describe_grant(listing->advised, key, grant);
    top->items[place].total = *total;
}

static void
print_destinations(const PrAdviceReport *report, const PrAdvised *advised, gboolean review)
{
    Top top = {0};

    list(review, &(Listing){advised, add_to_top, &top});
    for (guint i = 0; i < MIN(top.count, DESTINATIONS_SHOWN); i++) {
        g_autofree char *plain = top.items[i].text;
        g_autofree char *text = pr_text_printable(plain);
        g_autofree char *total = pr_total_describe(&top.items[i].total, report->logs);

        g_print("  %s: %s\n", text, total);
    }
    if (top.count > DESTINATIONS_SHOWN)
        g_print(_("  %u more (see --json)\n"), top.count - DESTINATIONS_SHOWN);
}

static const char *
describe_flag(const char *flag, const PrSeen *seen)
{
    static const char *const flags[][2] = {
        {"scan", N_("it looks like a scan")},
        {"shell", N_("it can run anything, as a shell or interpreter does, so any program could "
                     "use its grant")},
        {"user-writable", N_("a user can replace the file")},
        {"missing", N_("the file is not on this machine")},
        {"plugins", N_("it also runs code from its user's home, and needs plugins=yes")},
        {"unfit", N_("a grant for it would not work or not be safe; “procroute explain” says why")},
        {"odd-name", N_("a policy cannot hold its name")},
    };

    for (guint i = 0; i < G_N_ELEMENTS(flags); i++) {
        if (g_str_equal(flag, flags[i][0]))
            return _(flags[i][1]);
    }
    return pr_reason_describe(seen->detail);
}

static void
print_flags(const PrAdvised *advised)
{
    g_autofree char *label =
        pr_styled(PR_STYLE_WARNING, advised->included ? _("warning: ") : _("left out: "));
    g_autofree char *exe = pr_text_printable(advised->seen->exe);

    for (guint i = 0; i < advised->flags->len; i++)
        g_print("%s%s: %s\n", label, exe, describe_flag(advised->flags->pdata[i], advised->seen));
}

static void
print_left_out(const PrAdviceReport *report, const PrAdvised *advised)
{
    print_flags(advised);
    print_destinations(report, advised, FALSE);
    if (advised->shell && report->request->min_machines == 1)
        g_print(_("  It has what it needs in the work shell %s.\n"), advised->shell);
    else if (advised->shell)
        g_print(
            _("  The work shell %s gets those of its destinations that enough machines used.\n"),
            advised->shell);
}

static void
print_review(const PrAdviceReport *report, const PrAdvised *advised)
{
    g_autofree char *label = pr_styled(PR_STYLE_WARNING, _("for review: "));
    g_autofree char *name = pr_text_printable(advised->seen ? advised->seen->exe : advised->name);

    g_print(advised->seen ? "%s%s\n" : _("%sthe work shell %s\n"), label, name);
    print_destinations(report, advised, TRUE);
}

static int
by_total(gconstpointer a, gconstpointer b)
{
    return pr_total_compare(&(*(PrAdvised *const *)a)->total, &(*(PrAdvised *const *)b)->total);
}

static void
print_ranked(const PrAdviceReport *report, GPtrArray *entries,
             void (*print)(const PrAdviceReport *report, const PrAdvised *advised))
{
    g_ptr_array_sort(entries, by_total);
    for (guint i = 0; i < MIN(entries->len, PROGRAMS_SHOWN); i++)
        print(report, entries->pdata[i]);
    if (entries->len > PROGRAMS_SHOWN)
        g_print(_("%u more programs (see --json)\n"), entries->len - PROGRAMS_SHOWN);
}

static void
print_included(const PrAdviceReport *report, const GPtrArray *entries)
{
    gboolean lends = FALSE;

    print_grants(report, entries);
    for (guint i = 0; i < entries->len; i++) {
        const PrAdvised *advised = entries->pdata[i];

        if (advised->included && advised->seen)
            print_flags(advised);
        lends |= advised->children != NULL;
    }
    if (lends)
        g_print(_("A new app's grants also cover programs that were installed with it, when it "
                  "starts them (children=trusted).\n"));
    for (guint i = 0; i < report->advice->shells->len; i++) {
        const PrAdvised *shell = report->advice->shells->pdata[i];
        g_autofree char *word = pr_text_shell_word(shell->name);

        if (shell->included)
            g_print(_("Run your own code and tools in the work shell: procroute shell %s\n"), word);
    }
}

static void
explain_review(const PrAdviceReport *report)
{
    if (report->request->min_machines > 1)
        g_print(
            _("Lines marked “for review” are not granted: fewer than %u of the %u machines used "
              "that host and port, or an “except” keeps it out. --include PROGRAM grants them.\n"),
            report->request->min_machines, pr_logs_count_machines(report->logs));
    else
        g_print(_("Lines marked “for review” are not granted, since an “except” keeps them out. "
                  "--include PROGRAM grants them.\n"));
}

static void
print_conclusion(const PrAdviceReport *report, guint entries)
{
    if (!entries && !report->conclusive)
        g_print(_("These records do not show whether anything lacks a grant.\n"));
    else if (!entries)
        g_print(_("Nothing that was observed lacks a grant. --denied looks at what was blocked "
                  "too.\n"));
    else if (report->applied)
        g_print(
            _("Saved. Once nothing more is suggested, “procroute enforce” ends the observing.\n"));
    else if (pr_advice_count_included(report->advice))
        g_print(_("Nothing was changed; --apply saves these grants.\n"));
}

void
pr_advice_report_text(const PrAdviceReport *report)
{
    g_autoptr(GPtrArray) entries = g_ptr_array_new();
    g_autoptr(GPtrArray) left_out = g_ptr_array_new();
    g_autoptr(GPtrArray) review = g_ptr_array_new();

    g_ptr_array_extend(entries, report->advice->apps, NULL, NULL);
    g_ptr_array_extend(entries, report->advice->shells, NULL, NULL);
    for (guint i = 0; i < entries->len; i++) {
        PrAdvised *advised = entries->pdata[i];

        if (advised->review->len || is_all_for_review(advised))
            g_ptr_array_add(review, advised);
        else if (!advised->included)
            g_ptr_array_add(left_out, advised);
    }
    if (pr_advice_count_included(report->advice))
        print_included(report, entries);
    print_ranked(report, left_out, print_left_out);
    print_ranked(report, review, print_review);
    pr_left_out_print(report->logs);
    if (left_out->len)
        g_print(_("--include PROGRAM proposes grants for a program that was left out.\n"));
    if (review->len)
        explain_review(report);
    print_conclusion(report, entries->len);
}
