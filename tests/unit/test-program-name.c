/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a command comes to, and what a process is called. */
#include "apps/pr-elf.h"
#include "apps/pr-program-name.h"
#include "apps/pr-program.h"
#include "harness.h"

#include <sys/stat.h>
#include <unistd.h>

static const char *
program(const char *name, const char *text)
{
    const char *path = scratch_write(name, text, -1);

    g_assert_cmpint(chmod(path, 0755), ==, 0);
    return path;
}

/* In both, “@” stands for the scratch folder. NULL is a refusal. */
static void
assert_resolves(const char *line, const char *expected)
{
    g_autoptr(GString) command = g_string_new(line);
    g_autoptr(GString) wanted = g_string_new(expected);
    g_autoptr(PrTarget) target = NULL;
    g_autofree char *name = NULL;
    g_auto(GStrv) words = NULL;

    g_string_replace(command, "@", scratch("bin"), 0);
    g_string_replace(wanted, "@", scratch("bin"), 0);
    g_assert_true(g_shell_parse_argv(command->str, NULL, &words, NULL));
    target = pr_target_from_command((const char *const *)words, NULL);
    name = target ? pr_target_name(target) : NULL;
    g_assert_cmpstr(name, ==, expected ? wanted->str : NULL);
}

TEST(a_command_comes_to_its_program_script_or_jar_and_never_to_an_interpreter)
{
    program("bin/tool", "#!/bin/sh\n");
    program("bin/python3.11", "binary");
    program("bin/java", "binary");
    scratch_write("bin/java.jar", "PK", -1);
    assert_resolves("env -u A B=1 @/tool %U", "@/tool");
    assert_resolves("@/python3.11 -u @/tool", "@/tool");
    assert_resolves("@/java -Xmx1g -jar @/java.jar", "@/java.jar");
    assert_resolves("@/python3.11 -m tool", NULL);
    assert_resolves("@/java -cp @/java.jar Main", NULL);
    assert_resolves("/bin/sh -c @/tool", NULL);
    assert_resolves("env", NULL);
}

TEST(a_command_comes_to_its_program_through_starters_and_shims)
{
    const char *const shims[] = {"exec \"$@\"", "A=1 \"$@\"", "exec env A=$B nice -n 5 \"$@\"",
                                 "if true; then\n  exec \\\n \"$@\"\nfi"};

    program("bin/tool", "binary");
    assert_resolves("nice -n 5 timeout 1h setsid -w @/tool cat", "@/tool");
    assert_resolves("env -u cat flock /etc/passwd @/tool", "@/tool");
    assert_resolves("nice sh -c @/tool", NULL);
    assert_resolves("nice -n 5", NULL);
    for (guint i = 0; i < G_N_ELEMENTS(shims); i++) {
        g_autofree char *text = g_strconcat("#!/bin/sh\n", shims[i], "\n", NULL);

        program("bin/shim", text);
        assert_resolves("@/shim --flag @/tool", "@/tool");
        assert_resolves("@/shim", NULL);
    }
}

TEST(a_script_that_chooses_its_own_program_is_no_shim)
{
    const char *const bodies[] = {"set -- /bin/true \"$@\"\nexec \"$@\"", "exec nice \"$0\" \"$@\"",
                                  "run() {\n  \"$@\"\n}\nrun true", "exec perl /etc/x.pl \"$@\""};

    for (guint i = 0; i < G_N_ELEMENTS(bodies); i++) {
        g_autofree char *text = g_strconcat("#!/bin/sh\n", bodies[i], "\n", NULL);

        program("bin/app", text);
        assert_resolves("@/app /bin/cat", "@/app");
    }
    program("bin/app", "#!/bin/sh\nexec perl -w \"$@\"\n");
    assert_resolves("@/app", NULL);
}

TEST(a_starter_is_known_by_any_name_on_the_way_to_its_file)
{
    program("bin/tool", "binary");
    program("bin/gnuenv", "binary");
    g_assert_cmpint(symlink("gnuenv", scratch("bin/env")), ==, 0);
    g_assert_cmpint(symlink("/usr/bin/nice", scratch("bin/cat")), ==, 0);
    assert_resolves("@/env A=b @/tool", "@/tool");
    assert_resolves("@/env", NULL);
    assert_resolves("@/cat", "/usr/bin/cat");
}

TEST(a_command_has_one_path_whichever_linked_folder_comes_first)
{
    g_autofree char *before = g_strdup(g_getenv("PATH"));

    g_setenv("PATH", "/bin:/usr/bin", TRUE);
    assert_resolves("cat",
                    g_file_test("/bin", G_FILE_TEST_IS_SYMLINK) ? "/usr/bin/cat" : "/bin/cat");
    g_setenv("PATH", before ? before : "", TRUE);
}

TEST(electron_runs_anything_unless_it_has_an_app_of_its_own)
{
    program("bin/runtime", "binary");
    scratch_write("bin/resources/default_app.asar", "", 0);
    assert_resolves("@/runtime /etc", NULL);
    scratch_write("bin/resources/app.asar", "", 0);
    assert_resolves("@/runtime /etc", "@/runtime");
}

TEST(a_launchers_command_comes_to_its_package_by_symlinks_arguments_and_wrappers)
{
    g_autofree char *text = g_strdup_printf("#!/bin/sh\nexec %s \"$@\"\n", scratch("bin/alias"));

    program("bin/flatpak", "binary");
    program("bin/snapd", "binary");
    g_assert_cmpint(symlink("snapd", scratch("bin/snap")), ==, 0);
    program("bin/wrapper", text);
    g_assert_cmpint(symlink("snap", scratch("bin/office.writer")), ==, 0);
    g_assert_cmpint(symlink("office.writer", scratch("bin/alias")), ==, 0);
    assert_resolves("@/flatpak run --branch=2.4.1 --command x org.a.B --x", "flatpak:org.a.B");
    assert_resolves("@/flatpak run app/org.a.B/x86_64/stable", "flatpak:org.a.B");
    assert_resolves("@/flatpak install org.a.B", NULL);
    assert_resolves("@/snap run --trace-exec office.writer", "snap:office");
    assert_resolves("env HINT=x @/alias %U", "snap:office");
    assert_resolves("@/wrapper", "snap:office");
    assert_resolves("@/snap list", NULL);
}

static void
assert_called(const char *exe, const char *line, const char *expected)
{
    g_auto(PrProgram) told = {.exe = g_strdup(exe)};
    g_auto(GStrv) arguments = g_strsplit(line, " ", -1);
    g_autofree char *name = NULL;

    pr_program_complete(&told, (const char *const *)arguments);
    name = pr_program_name(&told);
    g_assert_cmpstr(name, ==, expected);
}

TEST(a_process_is_called_by_its_snap_or_script_where_it_has_one)
{
    assert_called("/usr/bin/python3.11", "python3 -u /usr/bin/hg pull", "/usr/bin/hg");
    assert_called("/usr/bin/python3.11", "python3 -c /usr/bin/hg", "/usr/bin/python3.11");
    assert_called("/usr/bin/python3.11", "python3 ./hg", "/usr/bin/python3.11");
    assert_called("/usr/bin/curl", "curl /etc/hosts", "/usr/bin/curl");
    assert_called("/usr/bin/bash", "bash /snap/code/7/bin/start", "snap:code");
    assert_called("/usr/lib/electron32/electron", "electron --x /usr/lib/a.asar",
                  "/usr/lib/a.asar");
    assert_called("/snap/firefox/9/firefox", "", "snap:firefox");
}

TEST(a_damaged_binary_is_read_without_harm)
{
    g_autofree char *sound = NULL;
    gsize size = 0;

    g_assert_true(g_file_get_contents("/usr/bin/env", &sound, &size, NULL));
    g_assert_null(pr_elf_find_weak_link(scratch_write("binary", sound, size)));
    for (guint round = 0; round < 300; round++) {
        g_autofree char *damaged = g_memdup2(sound, size);
        g_autofree char *link = NULL;

        for (guint i = 0; i < 20; i++)
            damaged[4 + below(1024)] = (char)below(256);
        link =
            pr_elf_find_weak_link(scratch_write("binary", damaged, one_in(4) ? below(size) : size));
        g_assert_true(!link || *link == '/' || g_str_has_prefix(link, "./"));
    }
}
