/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the script in an interpreter's arguments. Nothing has run yet that could change them. */
#pragma once

#include "variables.h"

#define MOST_ARGUMENTS 128

/* A shell's operand is a script. That of an interpreter which we do not know may be code. */
static __always_inline int
has_script(const struct start *start)
{
    return start->shebang ||
           (start->operand && start->fresh.interpreter_kind != PR_INTERPRETER_OTHER);
}

enum {
    NEXT_IS_FREE,
    NEXT_IS_JAR,
    NEXT_IS_CLASS_PATH,
    NEXT_IS_VALUE,
};

/* Notes what the option in the key does. Returns the NEXT_IS_ of the argument after it. */
__weak __noinline int
read_java_option(struct start *start)
{
    const char *text = start ? start->key.name : NULL;

    if (!start || is_plain_option(start))
        return NEXT_IS_FREE;
    if (IS(text, "-jar"))
        return NEXT_IS_JAR;
    if (IS(text, "-cp") || IS(text, "-classpath") || IS(text, "--class-path"))
        return NEXT_IS_CLASS_PATH;
    /* Applications' own wrappers set these, though some of them can name code. */
    if (STARTS(text, "-D") || STARTS(text, "-XX:") || STARTS(text, "-Xm") || STARTS(text, "-ea") ||
        STARTS(text, "-Xshare:") || STARTS(text, "--add-") || STARTS(text, "--enable-"))
        start->options |= OPTIONS_CONFIGURE;
    else
        start->options |= OPTIONS_LOAD_CODE;
    return IS(text, "--add-opens") || IS(text, "--add-exports") || IS(text, "--add-modules")
               ? NEXT_IS_VALUE
               : NEXT_IS_FREE;
}

/* Not a source file, a file of more arguments, or one of Java's own tools, which run any code. */
__weak __noinline int
is_main_class(struct start *start, __u64 end)
{
    const char *text = start ? start->key.name : NULL;
    char suffix[sizeof(".java")] = {0};

    bpf_probe_read_user(suffix, sizeof(suffix), (void *)end - sizeof(suffix));
    return start &&
           !(IS(suffix, ".java") || (text[0] == '@') || STARTS(text, "jdk.") ||
             STARTS(text, "sun.") || STARTS(text, "com.sun.")) &&
           is_plain_path(start) && !start->shape.slashes;
}

struct argument_walk {
    struct start *start;
    __u64 at;
    __u64 end;
};

/* Returns whether the options have ended. */
static __always_inline int
read_java_argument(struct start *start, __u64 argument, __u64 end)
{
    __u32 next = start->next_argument;

    start->next_argument = NEXT_IS_FREE;
    if (next == NEXT_IS_FREE && start->key.name[0] == '-') {
        start->next_argument = read_java_option(start);
        return 0;
    }
    if (next == NEXT_IS_JAR)
        start->operand = argument;
    else if (next == NEXT_IS_FREE && is_main_class(start, end) && start->list.harmless)
        __builtin_memcpy(start->own_file, start->list.first, sizeof(start->own_file));
    return next != NEXT_IS_VALUE;
}

static long
read_argument(__u32 index, struct argument_walk *walk)
{
    struct start *start = walk->start;
    __u8 interpreter_kind = start->fresh.interpreter_kind;
    __u64 argument = walk->at;
    long size = argument < walk->end ? read_text(start, argument, 1) : 0;
    int is_option = start->key.name[0] == '-';

    if (size > 0 && start->next_argument == NEXT_IS_CLASS_PATH) {
        start->next_argument = NEXT_IS_FREE;
        walk->at =
            is_harmless_list(start, argument, 0, PR_HOLDS_FILES) ? start->list.at : walk->end;
        return 0;
    }
    if (size <= 0 || size >= PR_PATH_SIZE)
        return 1;
    walk->at += size;
    if (index == 0) {
        /* With a dash before its name, a shell reads the user's profile. */
        start->has_arguments = !is_option && walk->at < walk->end;
        return is_option;
    }
    if (interpreter_kind == PR_INTERPRETER_JAVA)
        return read_java_argument(start, argument, walk->at) != 0;
    if (!is_option) {
        start->operand = argument;
        return 1;
    }
    return interpreter_kind != PR_INTERPRETER_FLATPAK &&
           !(interpreter_kind == PR_INTERPRETER_NODE && is_plain_option(start)) &&
           !find_word(start, interpreter_kind, 0);
}

static __always_inline struct argument_walk
walk_arguments(struct start *start)
{
    struct task_struct *task = (void *)start->task;

    return (struct argument_walk){start, BPF_CORE_READ(task, mm, arg_start),
                                  BPF_CORE_READ(task, mm, arg_end)};
}

__weak __noinline int
find_operand(struct start *start)
{
    struct argument_walk walk;

    if (!start)
        return 0;
    walk = walk_arguments(start);
    start->list.harmless = 0;
    loop(MOST_ARGUMENTS, read_argument, &walk);
    return 0;
}

static long
skip_option(__u32 index, struct argument_walk *walk)
{
    struct start *start = walk->start;
    long size = walk->at < walk->end ? read_text(start, walk->at, 1) : 0;

    if (size <= 0 || size >= PR_PATH_SIZE)
        return 1;
    walk->at += size;
    if (index == 0)
        start->first_argument = walk->at;
    else if (start->key.name[0] != '-')
        start->first_size = walk->at - start->first_argument;
    return start->first_size != 0;
}

/* Puts the arguments into the key, up to the first that is no option. Returns whether they fit. */
__weak __noinline int
read_first_arguments(struct start *start)
{
    struct argument_walk walk;
    __u64 size;

    if (!start)
        return 0;
    walk = walk_arguments(start);
    loop(MOST_ARGUMENTS, skip_option, &walk);
    clear_text(start);
    if (!start->first_size || start->first_size >= PR_PATH_SIZE)
        return 0;
    size = start->first_size;
    /* Linux 6.1 must see the mask, which the compiler would drop. */
    barrier_var(size);
    return bpf_probe_read_user(start->key.name, size % PR_PATH_SIZE,
                               (void *)start->first_argument) == 0;
}
