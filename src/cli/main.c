/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute: finds the command and runs it. */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "pr-commands.h"

static const PrCommand commands[] = {
    {"status", N_("[--fleet LOGS…]"), N_("Show the policies, what they guard, and their problems"),
     0, G_MAXINT, pr_command_status},
    {"allow", N_("[PROFILE] PROGRAM GRANT"), N_("Let a program reach an internal destination"), 1,
     G_MAXINT, pr_command_allow},
    {"revoke", N_("[PROFILE] APP [GRANT]"), N_("Take away one grant, or the whole app"), 1,
     G_MAXINT, pr_command_revoke},
    {"route", N_("[PROFILE] PROGRAM"), N_("Send a program through a VPN, or round it"), 0, 2,
     pr_command_route},
    {"repin", N_("[PROFILE] APP [FILE]"),
     N_("Move an app's grants to its updated file, by its SHA-256"), 1, 3, pr_command_repin},
    {"check", N_("[FILE|PROFILE]"), N_("Validate a policy and print it in normal form"), 0, 1,
     pr_command_check},
    {"test", N_("POLICY TESTS"), N_("See that a policy allows and denies what a file expects"), 2,
     2, pr_command_test},
    {"diff", N_("OLD NEW"), N_("Say who gains and who loses what"), 2, 2, pr_command_diff},
    {"apply", N_("FILE"), N_("Install or update a policy from a keyfile"), 1, 1, pr_command_apply},
    {"sync", "", N_("Wait until the kernel enforces what NetworkManager holds"), 0, 0,
     pr_command_sync},
    {"log", "", N_("Show what was denied or revoked"), 0, 0, pr_command_log},
    {"explain", N_("PROGRAM DEST PROTO [PORT]"), N_("Say whether a program may go there, and why"),
     1, 5, pr_command_explain},
    {"try", N_("[PROFILE] -- COMMAND"),
     N_("Run a command, and say what was refused and how to allow it"), 1, G_MAXINT,
     pr_command_try},
    {"suggest", N_("[PROFILE]"), N_("Propose grants for what observe mode recorded"), 0, G_MAXINT,
     pr_command_suggest},
    {"forecast", N_("POLICY [LOGS…]"), N_("Say what enforcing a policy would refuse"), 1, G_MAXINT,
     pr_command_forecast},
    {"observe", N_("[PROFILE]"), N_("Record what a policy would deny, and block nothing"), 0, 1,
     pr_command_mode},
    {"enforce", N_("[PROFILE] [PREFIX…]"),
     N_("Stop observing and enforce: everything, or only these prefixes"), 0, G_MAXINT,
     pr_command_mode},
    {"run", N_("APP [-- ARGS]"), N_("Start an app that was granted with --sealed or --isolate"), 1,
     G_MAXINT, pr_command_run},
    {"shell", N_("NAME [-- COMMAND]"),
     N_("Open a work shell, where every program has the shell's grants"), 0, G_MAXINT,
     pr_command_shell},
    {"homes", "", N_("List, restore or delete the homes of isolated apps"), 0, 0, pr_command_homes},
    {"keygen", N_("NAME"), N_("Make a signing key, and print its public half"), 1, 1,
     pr_command_keygen},
    {"sign", N_("FILE|PROFILE"), N_("Raise a policy's serial and sign it"), 1, 1, pr_command_sign},
    {"lock", "", N_("Accept only policies that this machine's own key has signed"), 0, 0,
     pr_command_lock},
    {"unlock", N_("[POLICY]"), N_("Undo “lock”, or forget one signed policy"), 0, 1,
     pr_command_unlock},
    {"trust", N_("FILE|PROFILE"), N_("Accept a VPN's profile as it is"), 1, 1, pr_command_trust},
    {"off", "", N_("Stop enforcing, until “on” or a reboot"), 0, 0, pr_command_off},
    {"on", "", N_("Enforce again"), 0, 0, pr_command_on},
};

static char *
usage(void)
{
    GString *text = g_string_new(_("Usage: procroute COMMAND [OPTION…]\n\n"
                                   "Keeps a VPN's routes for the applications granted them.\n\n"));

    for (guint i = 0; i < G_N_ELEMENTS(commands); i++)
        g_string_append_printf(text, "  %-8s %-22s %s\n", commands[i].name,
                               *commands[i].operands ? _(commands[i].operands) : "",
                               _(commands[i].summary));
    g_string_append(text, _("\nA GRANT is DEST [tcp|udp|icmp|any] [PORT|LOW-HIGH]…, for example:\n"
                            "  procroute allow Corp /usr/bin/ssh 10.250.0.0/16 tcp 22\n\n"
                            "Each command has --help. --version prints the version.\n"));
    return g_string_free(text, FALSE);
}

static int
refuse_unknown(const char *word)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    g_autofree char *quoted = pr_text_quote(word);
    g_autoptr(GError) error = NULL;

    for (guint i = 0; i < G_N_ELEMENTS(commands); i++)
        g_ptr_array_add(names, (gpointer)commands[i].name);
    pr_fail(&error, PR_ERROR_AMBIGUOUS, _("there is no command %s; see “procroute --help”"),
            quoted);
    pr_error_add_guess(&error, word, names);
    return pr_command_finish(error);
}

int
main(int argc, char **argv)
{
    g_autofree char *text = NULL;

    pr_i18n_init();
    pr_output_check_at_exit("procroute");
    for (guint i = 0; argc > 1 && i < G_N_ELEMENTS(commands); i++) {
        if (g_str_equal(argv[1], commands[i].name)) {
            g_auto(GStrv) arguments = g_strdupv(argv + 1);

            return commands[i].run(&commands[i], &arguments);
        }
    }
    if (argc == 2 && g_str_equal(argv[1], "--version")) {
        g_print("procroute %s\n", PACKAGE_VERSION);
        return PR_EXIT_OK;
    }
    if (argc > 1 && !g_strv_contains((const char *const[]){"--help", "-h", "help", NULL}, argv[1]))
        return refuse_unknown(argv[1]);
    text = usage();
    (argc > 1 ? g_print : g_printerr)("%s", text);
    return argc > 1 ? PR_EXIT_OK : PR_EXIT_USAGE;
}
