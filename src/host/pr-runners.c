/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-runners.h"

#include <string.h>

const PrRunnerName pr_runner_names[] = {
    {"sh", PR_RUNNER_SHELL},
    {"bash", PR_RUNNER_SHELL},
    {"dash", PR_RUNNER_SHELL},
    {"ksh", PR_RUNNER_SHELL},
    {"mksh", PR_RUNNER_SHELL},
    {"rbash", PR_RUNNER_SHELL},
    {"python", PR_RUNNER_PYTHON},
    {"pypy", PR_RUNNER_PYTHON},
    {"perl", PR_RUNNER_PERL},
    {"ruby", PR_RUNNER_RUBY},
    {"node", PR_RUNNER_NODE},
    {"nodejs", PR_RUNNER_NODE},
    {"java", PR_RUNNER_JAVA},
    {"busybox", PR_RUNNER_OTHER},
    {"zsh", PR_RUNNER_OTHER}, /* always reads a file of the user's first */
    {"fish", PR_RUNNER_OTHER},
    {"tcsh", PR_RUNNER_OTHER},
    {"csh", PR_RUNNER_OTHER},
    {"deno", PR_RUNNER_OTHER},
    {"bun", PR_RUNNER_OTHER},
    {"php", PR_RUNNER_OTHER},
    {"lua", PR_RUNNER_OTHER},
    {"luajit", PR_RUNNER_OTHER},
    {"mono", PR_RUNNER_OTHER},
    {"gawk", PR_RUNNER_OTHER},
    {"mawk", PR_RUNNER_OTHER},
    {"pwsh", PR_RUNNER_OTHER},
    {"gjs", PR_RUNNER_OTHER},
    {"gjs-console", PR_RUNNER_OTHER},
    {"tclsh", PR_RUNNER_OTHER},
    {"wish", PR_RUNNER_OTHER},
    {"expect", PR_RUNNER_OTHER},
    {"dotnet", PR_RUNNER_OTHER},
    {"unshare", PR_RUNNER_LOADER},
    {"nsenter", PR_RUNNER_LOADER},
    {"env", PR_RUNNER_ENV},
    {"flatpak", PR_RUNNER_FLATPAK},
    {"snap", PR_RUNNER_SNAP},
    {"bwrap", PR_RUNNER_SANDBOXER},
    {"flatpak-bwrap", PR_RUNNER_SANDBOXER},
    {"snap-confine", PR_RUNNER_SNAP},
    {"snap-exec", PR_RUNNER_SANDBOXER},
    {NULL, PR_RUNNER_NONE},
};

const PrRunnerName pr_runner_options[] = {
    {"-e", PR_RUNNER_SHELL},   {"-u", PR_RUNNER_SHELL},  {"-eu", PR_RUNNER_SHELL},
    {"--", PR_RUNNER_SHELL},   {"-u", PR_RUNNER_PYTHON}, {"-B", PR_RUNNER_PYTHON},
    {"-E", PR_RUNNER_PYTHON},  {"-I", PR_RUNNER_PYTHON}, {"-O", PR_RUNNER_PYTHON},
    {"-OO", PR_RUNNER_PYTHON}, {"-s", PR_RUNNER_PYTHON}, {"--", PR_RUNNER_PYTHON},
    {"-w", PR_RUNNER_PERL},    {"-T", PR_RUNNER_PERL},   {"--", PR_RUNNER_PERL},
    {"-w", PR_RUNNER_RUBY},    {"--", PR_RUNNER_RUBY},   {"--", PR_RUNNER_NODE},
    {NULL, PR_RUNNER_NONE},
};

G_STATIC_ASSERT(G_N_ELEMENTS(pr_runner_names) <= PR_MAX_WORDS);
G_STATIC_ASSERT(G_N_ELEMENTS(pr_runner_options) <= PR_MAX_WORDS);

PrRunner
pr_runner_of(const char *path)
{
    g_autofree char *name = g_path_get_basename(path);

    if (g_str_has_suffix(name, ".jar") || g_str_has_suffix(name, ".sh"))
        return PR_RUNNER_NONE;
    if (g_str_has_prefix(name, "ld-"))
        return PR_RUNNER_LOADER;
    name[strcspn(name, "0123456789.")] = '\0';
    for (const PrRunnerName *known = pr_runner_names; known->stem; known++) {
        if (g_str_equal(known->stem, name))
            return known->runner;
    }
    return PR_RUNNER_NONE;
}

gboolean
pr_is_interpreter(const char *path)
{
    PrRunner runner = pr_runner_of(path);

    return PR_IS_INTERPRETER(runner) || runner == PR_RUNNER_LOADER || runner == PR_RUNNER_ENV;
}

/* After one of these comes code, or a name that is no file's. */
static gboolean
takes_code(PrRunner runner, const char *option)
{
    const char *letters = runner == PR_RUNNER_SHELL    ? "cs"
                          : runner == PR_RUNNER_PYTHON ? "cm"
                                                       : "ceEpr";

    return option[1] == '-'
               ? g_str_has_prefix(option, "--eval") || g_str_has_prefix(option, "--print")
               : strpbrk(option, letters) != NULL;
}

const char *
pr_runner_find_script(PrRunner runner, const char *const *arguments)
{
    for (guint i = 1; PR_IS_INTERPRETER(runner) && arguments[0] && arguments[i]; i++) {
        if (runner == PR_RUNNER_JAVA) {
            if (g_str_equal(arguments[i], "-jar"))
                return arguments[i + 1];
        } else if (arguments[i][0] != '-') {
            return arguments[i];
        } else if (takes_code(runner, arguments[i])) {
            break;
        }
    }
    return NULL;
}
