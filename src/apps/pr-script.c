/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-script.h"

#include "pr-starters.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define READ_LIMIT 65536
#define NAME_CHARACTERS G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "_"

static char *
find_env_target(const char *first_line)
{
    static const char *const with_operand[] = {"-u", "--unset", "-C", "--chdir", NULL};
    g_auto(GStrv) words = g_strsplit_set(first_line + strlen("#!"), " \t\r", -1);
    gboolean after_env = FALSE, operand = FALSE;

    for (char **word = words; *word; word++) {
        if (!**word)
            continue;
        if (!after_env && !g_str_has_suffix(*word, "/env"))
            return NULL;
        if (after_env && !operand && **word != '-' && !strchr(*word, '='))
            return pr_find_system_program(*word);
        after_env = TRUE;
        operand = g_strv_contains(with_operand, *word);
    }
    return NULL;
}

static gboolean
is_callers_words(const char *word)
{
    static const char *const spellings[] = {"$@", "${@}", "$*", "${1+$@}", NULL};

    return g_strv_contains(spellings, word);
}

/* A variable that is not known becomes a bare “$”. */
static char *
expand(const char *word, GHashTable *variables)
{
    g_autoptr(GString) text = g_string_new(NULL);

    while (*word && text->len < PATH_MAX) {
        gboolean braced = word[0] == '$' && word[1] == '{';
        gsize length = *word == '$' ? strspn(word + 1 + braced, NAME_CHARACTERS) : 0;
        g_autofree char *name = length ? g_strndup(word + 1 + braced, length) : NULL;
        const char *value = name ? g_hash_table_lookup(variables, name) : NULL;

        if (!name || is_callers_words(word)) {
            g_string_append_c(text, *word++);
            continue;
        }
        g_string_append(text, value ? value : "$");
        word += 1 + braced + length;
        word += braced && *word == '}';
    }
    return g_strdup(text->len < PATH_MAX ? text->str : "$");
}

typedef struct {
    PrScript *script;
    const char *path;
    GHashTable *variables;
    gboolean execs;          /* an `exec` has been read, which no plain command outranks */
    gboolean sets_arguments; /* so “$@” is no longer the caller's */
} Reader;

/* What we cannot work out is nearly always the script's own folder, or the one above its “bin”. */
static char *
find_sibling(const Reader *reader, const char *word)
{
    g_autofree char *name = g_path_get_basename(word);
    g_autofree char *folder = g_path_get_dirname(reader->path);
    g_autofree char *above = g_path_get_dirname(folder);
    g_autofree char *beside = g_build_filename(folder, name, NULL);
    g_autofree char *over = g_build_filename(above, name, NULL);
    char *found = g_str_equal(beside, reader->path) ? NULL : pr_find_system_program(beside);

    return found || !g_str_has_suffix(folder, "/bin") ? found : pr_find_system_program(over);
}

/* NULL for a word that names no program. */
static char *
find_program(const Reader *reader, const char *word)
{
    if (strchr(word, '='))
        return NULL;
    return strchr(word, '$') ? find_sibling(reader, word) : pr_find_system_program(word);
}

/* The word of a starter's command that names its program or is the caller's; else its end. */
static char **
skip_starter(const Reader *reader, char **words)
{
    char **named =
        (char **)pr_find_operand_program((const char *const *)words, pr_find_system_program);
    gboolean unknown = FALSE;

    for (words++; *words && words != named; words++) {
        g_autofree char *sibling = strchr(*words, '$') ? find_program(reader, *words) : NULL;

        if (sibling || (is_callers_words(*words) && !unknown))
            break;
        unknown |= **words == '$';
    }
    return words;
}

static gboolean
starts_with_callers_words(char **words)
{
    while (*words && **words == '-')
        words++;
    return *words && is_callers_words(*words);
}

/* Returns whether the command is the one that the script hands over to, as far as it is read. */
static gboolean
read_command(Reader *reader, char **words)
{
    PrScript *script = reader->script;
    g_autofree char *program = NULL;

    while (*words && (program = find_program(reader, *words)) &&
           pr_starter_of(program) == PR_STARTER_OF_PROGRAMS) {
        g_clear_pointer(&program, g_free);
        words = skip_starter(reader, words);
    }
    if (!program) {
        script->passes_on |= *words && is_callers_words(*words) && !reader->sets_arguments;
        return FALSE;
    }
    script->passes_on =
        !reader->sets_arguments && starts_with_callers_words(words + 1) && pr_starter_of(program);
    g_free(script->wrapped);
    g_strfreev(script->arguments);
    script->wrapped = g_steal_pointer(&program);
    script->arguments = g_strdupv(words + 1);
    return TRUE;
}

/* Without `exec`, a wrapper ends in a command of no block that takes the caller's arguments. */
static gboolean
is_plain_handover(const Reader *reader, const char *line, const char *command)
{
    /* The shell runs these itself, though there are programs of their names. */
    static const char *const builtins[] = {"[", "test", "echo", "printf", "kill", NULL};

    if (!command || g_strv_contains(builtins, command))
        return FALSE;
    return !reader->execs && reader->script->interpreter_kind == PR_INTERPRETER_SHELL &&
           !g_ascii_isspace(*line) && strstr(line, "$@");
}

/* Notes the line's assignments, and the program that it hands over to. */
static void
read_line(Reader *reader, const char *line)
{
    g_auto(GStrv) words = NULL;
    char **word, **command;

    if (!g_shell_parse_argv(line, NULL, &words, NULL))
        return;
    reader->sets_arguments |=
        g_str_equal(words[0], "set") && g_strcmp0(words[1], "--") == 0 && words[2];
    for (word = words; *word; word++) {
        char *expanded = expand(*word, reader->variables);

        g_free(*word);
        *word = expanded;
    }
    for (word = command = words; *word && !g_str_equal(*word, "exec"); word++) {
        const char *equals = strchr(*word, '=');

        if (equals)
            g_hash_table_insert(reader->variables, g_strndup(*word, equals - *word),
                                g_strdup(equals + 1));
        command += equals && command == word;
    }
    if (word[0] && word[1] && word[2] && g_str_equal(word[1], "-a"))
        word += 2;
    if (*word)
        reader->execs |= read_command(reader, word + 1);
    else if (is_plain_handover(reader, line, *command))
        read_command(reader, command);
}

static void
find_wrapped(PrScript *script, char **lines, const char *path)
{
    g_autoptr(GHashTable) variables =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    Reader reader = {script, path, variables, FALSE, FALSE};

    for (; *lines; lines++) {
        if (strstr(*lines, "exec") || strstr(*lines, "set --") ||
            (script->interpreter_kind != PR_INTERPRETER_PYTHON && strpbrk(*lines, "=@")))
            read_line(&reader, *lines);
    }
}

static void
read_interpreter(PrScript *script, const char *first_line)
{
    g_auto(GStrv) words = g_strsplit_set(first_line + strlen("#!"), " \t\r", -1);
    char **word = words;
    g_autofree char *real = NULL;

    while (*word && !**word)
        word++;
    real = script->through_env || *word
               ? realpath(script->through_env ? script->through_env : *word, NULL)
               : NULL;
    script->interpreter_kind = real ? pr_interpreter_kind_of(real) : PR_INTERPRETER_OTHER;
    if (!PR_IS_INTERPRETER(script->interpreter_kind))
        script->interpreter_kind = PR_INTERPRETER_OTHER;
    script->isolated =
        script->interpreter_kind == PR_INTERPRETER_PYTHON &&
        g_regex_match_simple("python[\\d.]*\\s+-[A-Za-z]*[sI]", first_line, G_REGEX_RAW, 0);
    script->reads_home =
        script->interpreter_kind == PR_INTERPRETER_PYTHON
            ? !script->isolated
            : real && g_regex_match_simple("/(zsh|fish)[^/]*$", real, G_REGEX_RAW, 0);
}

gboolean
pr_script_is_jar(const char *path)
{
    return g_str_has_suffix(path, ".jar");
}

PrScript *
pr_script_read(const char *path)
{
    g_autofree char *text = g_malloc(READ_LIMIT + 1);
    g_auto(GStrv) lines = NULL;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    gssize length = 0;
    PrScript *script;

    if (fd < 0)
        return NULL;
    if (pread(fd, text, 2, 0) == 2 && memcmp(text, "#!", 2) == 0)
        length = pread(fd, text, READ_LIMIT, 0);
    close(fd);
    if (length < 2)
        return pr_script_is_jar(path)
                   ? g_memdup2(&(PrScript){.interpreter_kind = PR_INTERPRETER_JAVA},
                               sizeof(PrScript))
                   : NULL;
    text[length] = '\0';
    for (char *at = text; (at = strstr(at, "\\\n")); at += 2)
        at[0] = at[1] = ' ';
    lines = g_strsplit(text, "\n", -1);
    script = g_new0(PrScript, 1);
    script->through_env = find_env_target(lines[0]);
    read_interpreter(script, lines[0]);
    find_wrapped(script, lines + 1, path);
    return script;
}

void
pr_script_free(PrScript *script)
{
    g_free(script->through_env);
    g_free(script->wrapped);
    g_strfreev(script->arguments);
    g_free(script);
}
