/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-program.h"

#include "pr-interpreters.h"
#include "pr-packages.h"
#include "pr-process.h"
#include "pr-starters.h"

#include <string.h>

void
pr_program_clear(PrProgram *program)
{
    g_free(program->exe);
    g_free(program->script);
    g_free(program->flatpak);
    g_free(program->snap);
    g_free(program->parent);
    g_free(program->variable);
    *program = (PrProgram){0};
}

/* Electron's own child processes have only options, and one of those names the app. */
static const char *
find_electron_app(const char *const *arguments)
{
    for (guint i = 1; arguments[0] && arguments[i]; i++) {
        if (g_str_has_prefix(arguments[i], "--app-path="))
            return strchr(arguments[i], '=') + 1;
        if (*arguments[i] != '-')
            return arguments[i];
    }
    return NULL;
}

static const char *
find_script(const char *exe, const char *const *arguments)
{
    g_autofree char *name = g_path_get_basename(exe);

    return pr_is_electron_name(name)
               ? find_electron_app(arguments)
               : pr_interpreter_find_script(pr_interpreter_kind_of(exe), arguments);
}

void
pr_program_complete(PrProgram *program, const char *const *arguments)
{
    const char *script = program->exe ? find_script(program->exe, arguments) : NULL;

    /* Anything else may be code, or a password. */
    if (script && (*script == '/' || (strpbrk(script, "./") && !strpbrk(script, " \t\n=:"))))
        program->script = g_strdup(script);
    program->snap = pr_package_find_snap(program->script);
    if (!program->snap)
        program->snap = pr_package_find_snap(program->exe);
}

PrProgram
pr_program_of_process(guint32 pid)
{
    g_autofree char *info = g_strdup_printf("/proc/%u/root/.flatpak-info", pid);
    g_auto(GStrv) arguments = pr_process_strings(pid, "cmdline");
    g_autoptr(GKeyFile) sandbox = g_key_file_new();
    PrProgram program = {.exe = pr_process_exe(pid)};

    pr_program_complete(&program, (const char *const *)arguments);
    if (g_file_test(info, G_FILE_TEST_IS_REGULAR) &&
        g_key_file_load_from_file(sandbox, info, G_KEY_FILE_NONE, NULL))
        program.flatpak = g_key_file_get_string(sandbox, "Application", "name", NULL);
    return program;
}

char *
pr_program_name(const PrProgram *program)
{
    if (program->flatpak)
        return g_strconcat("flatpak:", program->flatpak, NULL);
    if (program->snap)
        return g_strconcat("snap:", program->snap, NULL);
    return g_strdup(program->script && *program->script == '/' ? program->script : program->exe);
}
