/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Telling scripts from binaries, and finding what a wrapper starts. */
#include "apps/pr-script.h"
#include "apps/pr-starters.h"
#include "harness.h"

#include <sys/stat.h>

static PrScript *
script_of(const char *text)
{
    PrScript *script = pr_script_read(scratch_write("bin/script", text, -1));

    g_assert_nonnull(script);
    g_test_queue_destroy((GDestroyNotify)pr_script_free, script);
    return script;
}

/* HERE stands for the script's directory, which holds a program “real”. */
static void
assert_wraps(const char *body, gboolean wraps)
{
    const char *real = scratch_write("bin/real", "", 0);
    g_autoptr(GString) text = g_string_append(g_string_new("#!/bin/sh\n"), body);

    g_string_replace(text, "HERE", scratch("bin"), 0);
    g_assert_cmpstr(script_of(text->str)->wrapped, ==, wraps ? real : NULL);
}

TEST(only_a_file_that_starts_with_the_mark_is_a_script)
{
    g_assert_null(pr_script_read(scratch_write("binary", "\177ELF", -1)));
    g_assert_null(pr_script_read(scratch_write("short", "#", -1)));
    g_assert_null(pr_script_read(scratch("missing")));
    g_assert_null(script_of("#!")->through_env);
}

TEST(a_pipe_is_no_script_and_does_not_block)
{
    g_assert_no_errno(mkfifo(scratch("pipe"), 0600));
    g_assert_null(pr_script_read(scratch("pipe")));
}

TEST(the_program_after_env_is_found_past_its_options)
{
    const char *lines[] = {"#!/usr/bin/env sh\n", "#! /usr/bin/env  sh\r\n",
                           "#!/usr/bin/env -S A=1 sh -e\n", "#!/usr/bin/env -S -u true -C / sh\n",
                           "#!/usr/bin/env -S A=1,true sh\n"};

    for (guint i = 0; i < G_N_ELEMENTS(lines); i++) {
        const char *found = script_of(lines[i])->through_env;

        g_assert_cmpstr(found ? strrchr(found, '/') : lines[i], ==, "/sh");
    }
    g_assert_null(script_of("#!/bin/sh true\n")->through_env);
}

TEST(the_program_after_env_is_not_looked_for_in_the_users_path)
{
    g_autofree char *before = g_strdup(g_getenv("PATH"));

    scratch_write("bin/procroute-own", "", 0);
    g_setenv("PATH", scratch("bin"), TRUE);
    g_assert_null(script_of("#!/usr/bin/env procroute-own\n")->through_env);
    g_setenv("PATH", before ? before : "", TRUE);
}

TEST(a_wrapper_is_followed_to_the_last_program_that_it_execs)
{
    assert_wraps("exec 'HERE/real' \"$@\"", TRUE);
    assert_wraps("test -n \"$D\" && exec /bin/sh\nexec -a \"$0\" 'HERE/real'\nexec 2>&1", TRUE);
    assert_wraps("A='HERE'\nexport B=\"${A}/real\"\nexec \"$B\"", TRUE);
    assert_wraps("exec \"$(dirname $0)/real\" \"$@\"", TRUE);
    assert_wraps("exec env A=$B nice -n \"$N\" \\\n 'HERE/real' \"$@\"", TRUE);
    assert_wraps("exec nice \"$DIR/real\" cat", TRUE);
}

TEST(a_wrapper_without_exec_is_followed_to_the_command_that_gets_its_arguments)
{
    assert_wraps("E='HERE/real'\nA=1 \"$E\" cli.js \"$@\"\nexit $?", TRUE);
    assert_wraps("exec 'HERE/real'\ncat \"$@\"", TRUE);
    assert_wraps("'HERE/real' \"$@\"\necho \"$@\"", TRUE);
    assert_wraps("if false; then\n  'HERE/real' \"$@\"\nfi", FALSE);
}

TEST(a_script_that_execs_no_program_is_no_wrapper)
{
    assert_wraps("'HERE/real'", FALSE);
    assert_wraps("# exec 'HERE/real'", FALSE);
    assert_wraps("exec 'HERE/missing'\nexec 'HERE'\nexec \"$@\"\nexec\nexec 'open", FALSE);
}

TEST(a_variable_that_doubles_on_every_line_stays_small)
{
    g_autoptr(GString) body = g_string_new("A=x\n");

    for (guint i = 0; i < 64; i++)
        g_string_append(body, "A=$A$A\n");
    assert_wraps(g_string_append(body, "exec $A")->str, FALSE);
}

TEST(any_mix_of_shell_words_hands_over_to_a_program_that_is_no_starter_or_to_none)
{
    const char *const words[] = {"exec",   "exec",        "-a",   "nice", "env",   "cat",
                                 "\"$@\"", "${1+\"$@\"}", "$A",   "${A",  "A=cat", "A=$A$",
                                 "set --", "-u",          "'",    "\\\n", "\n",    "\n",
                                 "#",      "$X/real",     "\xff", "\"\""};

    for (guint round = 0; round < 500; round++) {
        g_autoptr(GString) text = g_string_new("#!/bin/sh\n");
        const PrScript *script;

        for (guint i = below(16); i > 0; i--)
            g_string_append_printf(text, "%s%s", pick(words), one_in(8) ? "" : " ");
        script = script_of(text->str);
        g_assert_true(!script->wrapped == !script->arguments);
        g_assert_true(!script->wrapped ||
                      (g_file_test(script->wrapped, G_FILE_TEST_IS_EXECUTABLE) &&
                       !pr_starter_of(script->wrapped)));
    }
}

TEST(interpreters_are_known_in_any_version)
{
    g_assert_true(pr_is_interpreter("/usr/bin/python3.11"));
    g_assert_true(pr_is_interpreter("/bin/sh"));
    g_assert_true(pr_is_interpreter("/lib64/ld-linux-x86-64.so.2"));
    g_assert_false(pr_is_interpreter("/usr/bin/ssh"));
    g_assert_false(pr_is_interpreter("/usr/bin/sha256sum"));
    g_assert_false(pr_is_interpreter("/opt/python/tool"));
}
