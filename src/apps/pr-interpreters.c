/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-interpreters.h"

#include <string.h>

const PrInterpreterName pr_interpreter_names[] = {
    {"sh", PR_INTERPRETER_SHELL},
    {"bash", PR_INTERPRETER_SHELL},
    {"dash", PR_INTERPRETER_SHELL},
    {"ksh", PR_INTERPRETER_SHELL},
    {"mksh", PR_INTERPRETER_SHELL},
    {"rbash", PR_INTERPRETER_SHELL},
    {"python", PR_INTERPRETER_PYTHON},
    {"pypy", PR_INTERPRETER_PYTHON},
    {"perl", PR_INTERPRETER_PERL},
    {"ruby", PR_INTERPRETER_RUBY},
    {"node", PR_INTERPRETER_NODE},
    {"nodejs", PR_INTERPRETER_NODE},
    {"java", PR_INTERPRETER_JAVA},
    {"busybox", PR_INTERPRETER_OTHER},
    {"zsh", PR_INTERPRETER_OTHER}, /* always reads a file of the user's first */
    {"fish", PR_INTERPRETER_OTHER},
    {"tcsh", PR_INTERPRETER_OTHER},
    {"csh", PR_INTERPRETER_OTHER},
    {"deno", PR_INTERPRETER_OTHER},
    {"bun", PR_INTERPRETER_OTHER},
    {"php", PR_INTERPRETER_OTHER},
    {"lua", PR_INTERPRETER_OTHER},
    {"luajit", PR_INTERPRETER_OTHER},
    {"mono", PR_INTERPRETER_OTHER},
    {"gawk", PR_INTERPRETER_OTHER},
    {"mawk", PR_INTERPRETER_OTHER},
    {"pwsh", PR_INTERPRETER_OTHER},
    {"gjs", PR_INTERPRETER_OTHER},
    {"gjs-console", PR_INTERPRETER_OTHER},
    {"tclsh", PR_INTERPRETER_OTHER},
    {"wish", PR_INTERPRETER_OTHER},
    {"expect", PR_INTERPRETER_OTHER},
    {"dotnet", PR_INTERPRETER_OTHER},
    {"unshare", PR_INTERPRETER_LOADER},
    {"nsenter", PR_INTERPRETER_LOADER},
    {"env", PR_INTERPRETER_ENV},
    {"flatpak", PR_INTERPRETER_FLATPAK},
    {"snap", PR_INTERPRETER_SNAP},
    {"bwrap", PR_INTERPRETER_SANDBOXER},
    {"flatpak-bwrap", PR_INTERPRETER_SANDBOXER},
    {"snap-confine", PR_INTERPRETER_SNAP},
    {"snap-exec", PR_INTERPRETER_SANDBOXER},
    {NULL, PR_INTERPRETER_NONE},
};

const PrInterpreterName pr_interpreter_options[] = {
    {"-e", PR_INTERPRETER_SHELL},   {"-u", PR_INTERPRETER_SHELL},  {"-eu", PR_INTERPRETER_SHELL},
    {"--", PR_INTERPRETER_SHELL},   {"-u", PR_INTERPRETER_PYTHON}, {"-B", PR_INTERPRETER_PYTHON},
    {"-E", PR_INTERPRETER_PYTHON},  {"-I", PR_INTERPRETER_PYTHON}, {"-O", PR_INTERPRETER_PYTHON},
    {"-OO", PR_INTERPRETER_PYTHON}, {"-s", PR_INTERPRETER_PYTHON}, {"--", PR_INTERPRETER_PYTHON},
    {"-w", PR_INTERPRETER_PERL},    {"-T", PR_INTERPRETER_PERL},   {"--", PR_INTERPRETER_PERL},
    {"-w", PR_INTERPRETER_RUBY},    {"--", PR_INTERPRETER_RUBY},   {"--", PR_INTERPRETER_NODE},
    {NULL, PR_INTERPRETER_NONE},
};

G_STATIC_ASSERT(G_N_ELEMENTS(pr_interpreter_names) <= PR_MAX_WORDS);
G_STATIC_ASSERT(G_N_ELEMENTS(pr_interpreter_options) <= PR_MAX_WORDS);

PrInterpreterKind
pr_interpreter_kind_of(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);

    if (g_str_has_suffix(name, ".jar") || g_str_has_suffix(name, ".sh"))
        return PR_INTERPRETER_NONE;
    if (g_str_has_prefix(name, "ld-"))
        return PR_INTERPRETER_LOADER;
    name[strcspn(name, "0123456789.")] = '\0';
    for (const PrInterpreterName *known = pr_interpreter_names; known->stem; known++) {
        if (g_str_equal(known->stem, name))
            return known->interpreter_kind;
    }
    return PR_INTERPRETER_NONE;
}

gboolean
pr_is_interpreter(const char *path)
{
    PrInterpreterKind interpreter_kind = pr_interpreter_kind_of(path);

    return PR_IS_INTERPRETER(interpreter_kind) || interpreter_kind == PR_INTERPRETER_LOADER ||
           interpreter_kind == PR_INTERPRETER_ENV;
}

/* After one of these comes code, or a name that is no file's. */
static gboolean
takes_code(PrInterpreterKind interpreter_kind, const char *option)
{
    const char *letters = interpreter_kind == PR_INTERPRETER_SHELL    ? "cs"
                          : interpreter_kind == PR_INTERPRETER_PYTHON ? "cm"
                                                                      : "ceEpr";

    return option[1] == '-'
               ? g_str_has_prefix(option, "--eval") || g_str_has_prefix(option, "--print")
               : strpbrk(option, letters) != NULL;
}

const char *
pr_interpreter_find_script(PrInterpreterKind interpreter_kind, const char *const *arguments)
{
    for (guint i = 1; PR_IS_INTERPRETER(interpreter_kind) && arguments[0] && arguments[i]; i++) {
        if (interpreter_kind == PR_INTERPRETER_JAVA) {
            if (g_str_equal(arguments[i], "-jar"))
                return arguments[i + 1];
        } else if (arguments[i][0] != '-') {
            return arguments[i];
        } else if (takes_code(interpreter_kind, arguments[i])) {
            break;
        }
    }
    return NULL;
}
