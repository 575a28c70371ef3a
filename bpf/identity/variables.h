/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the variables in a new program's environment that would load a user's code. */
#pragma once

#include "start.h"

#define ENVIRONMENT_STEPS 65536
#define STEP_SIZE 128
#define STRIDE 240
#define LONGEST_LIST 16384
#define EVERY_PROGRAM (1U << PR_INTERPRETER_NONE)

/* Whether tamper detection is in force. The loader sets it. */
const volatile __u32 judges_code;

/* Looks the path of this length up in the root paths. A sandbox has no such list. */
static __always_inline __u64
find_item(struct start *start, __u64 address, __u64 length)
{
    clear_text(start);
    barrier_var(length);
    if (length >= PR_ROOT_PATH_SIZE ||
        bpf_probe_read_user(start->key.name, length, (void *)address))
        return 0;
    if (!(start->fresh.flags & PR_IS_INSIDE))
        return find_root_path(start);
    start->key.name[length] = '/';
    return is_in_system_folder(start) ? PR_ROOT_PATH_FOLDER + 1 : 0;
}

static __always_inline int
is_harmless_item(struct start *start)
{
    struct list_walk *walk = &start->list;
    int inside = start->fresh.flags & PR_IS_INSIDE, files = walk->holds == PR_HOLDS_FILES;
    __u64 listed, folder;

    /* It stands for the current folder, but Snapcraft leaves one in every snap. */
    if (walk->at == walk->item)
        return walk->number == PR_VARIABLE_PRELOAD ||
               (inside && start->fresh.launcher == PR_INTERPRETER_SNAP);
    if (walk->odd && (inside || files))
        return 0;
    listed = find_item(start, walk->item,
                       (walk->previous == '/' ? walk->last_slash : walk->at) - walk->item);
    folder = files ? find_item(start, walk->item, walk->last_slash - walk->item) : 0;
    if (!walk->first[0] && !walk->first[1]) {
        walk->first[0] = listed;
        walk->first[1] = folder;
    }
    if (files && listed <= PR_ROOT_PATH_FOLDER)
        listed = folder;
    /* An interpreter looks in every folder below, too. */
    return listed > PR_ROOT_PATH_FOLDER ||
           (listed == PR_ROOT_PATH_FOLDER && walk->number && walk->number <= PR_VARIABLE_PRELOAD);
}

static long
check_list_byte(__u32 step __attribute__((unused)), struct start **start)
{
    struct list_walk *walk = &(*start)->list;
    char byte = 0;

    if (bpf_probe_read_user(&byte, 1, (void *)walk->at))
        return 1;
    if (!byte || byte == ':') {
        if (!is_harmless_item(*start))
            return 1;
        walk->item = walk->at + 1;
        walk->odd = 0;
        walk->harmless = !byte;
    } else if (byte == '/') {
        walk->last_slash = walk->at;
    } else if (byte == ';' || byte == ' ' || byte == '$' ||
               (byte == '.' && walk->previous == '.')) {
        walk->odd = 1;
    }
    walk->previous = byte;
    walk->at++;
    return !byte;
}

/* Stops at a quote or at other white space, by which an option could hide in another. */
static long
check_option_byte(__u32 step __attribute__((unused)), struct start **start)
{
    struct list_walk *walk = &(*start)->list;
    char byte = 0;

    if (bpf_probe_read_user(&byte, 1, (void *)walk->at) || (byte && byte < ' ') || byte == '"' ||
        byte == '\'' || byte == '\\')
        return 1;
    if (byte && byte != ' ' && walk->at == walk->item &&
        (read_text(*start, walk->at, 1) <= 0 || !is_plain_option(*start)))
        return 1;
    walk->at++;
    if (byte == ' ')
        walk->item = walk->at;
    walk->harmless = !byte;
    return !byte;
}

/* `number` is that of the variable, or 0 for an argument. Inlined, to spare a frame. */
static __always_inline int
is_harmless_list(struct start *start, __u64 value, __u32 number, __u32 holds)
{
    struct start *context = start;

    start->list = (struct list_walk){value, value, .number = number, .holds = holds};
    if (holds == PR_HOLDS_OPTIONS)
        loop(LONGEST_LIST, check_option_byte, &context);
    else
        loop(LONGEST_LIST, check_list_byte, &context);
    return start->list.harmless;
}

/* `as_helper`: an app has started it, and may have chosen some of root's files for it to load. */
__weak __noinline int
is_harmless(struct start *start, __u64 value, __u32 number, __u32 holds, int as_helper)
{
    int inside = start && (start->fresh.flags & PR_IS_INSIDE);

    if (!start || holds == PR_HOLDS_CODE ||
        !(number == PR_VARIABLE_LIBRARY_PATH || holds == PR_HOLDS_OPTIONS || as_helper || inside))
        return 0;
    if (is_harmless_list(start, value, number, holds))
        return 1;
    if (!judges_code || inside || number > PR_VARIABLE_PRELOAD)
        return 0;
    start->fresh.flags |= PR_HAS_PENDING_TAINT;
    start->fresh.variable = number;
    return 1;
}

#define IDENTIFY(name, whose, holds)                                                               \
    number++;                                                                                      \
    if ((heeds >> PR_INTERPRETER_##whose & 1) && text[0] == (name)[0] && STARTS(text, name))       \
        return text[sizeof(name) - 1] ? number << 16 | PR_HOLDS_##holds << 8 | (sizeof(name) - 1)  \
                                      : 0;

/* Of the variable in the key: its number << 16 | what it holds << 8 | where its value starts. */
__weak __noinline __u32
identify_variable(struct start *start, __u32 heeds)
{
    const char *text = start ? start->key.name : NULL;
    __u32 number = 0;

    if (!text)
        return 0;
    PR_VARIABLES(IDENTIFY)
    return 0;
}

struct environment_walk {
    struct start *start;
    __u64 at;
    __u64 end;
    __u32 heeds;
    int as_helper;
    int inside; /* a variable longer than one step */
    int found;
};

static long
check_variable(__u32 step __attribute__((unused)), struct environment_walk *walk)
{
    struct start *start = walk->start;
    long length = walk->at < walk->end ? read_user_text(start->key.name, STEP_SIZE, walk->at) : 0;
    __u32 variable;

    if (length <= 0)
        return 1;
    variable = walk->inside ? 0 : identify_variable(start, walk->heeds);
    if (variable && !is_harmless(start, walk->at + (__u8)variable, variable >> 16,
                                 (__u8)(variable >> 8), walk->as_helper)) {
        start->fresh.variable = variable >> 16;
        walk->found = 1;
        return 1;
    }
    /* A full buffer ends in a NUL that the helper put there, so that byte is read again. */
    walk->inside = length == STEP_SIZE;
    walk->at += length - walk->inside;
    return 0;
}

#define EACH_BYTE(byte) (0x0101010101010101ULL * (__u8)(byte))
#define ZERO_BYTES(word) (((word)-EACH_BYTE(1)) & ~(word)&EACH_BYTE(0x80))

/* For eight places at once: a NUL, and then the name's first two letters. */
#define SPOT(name, whose, holds)                                                                   \
    if (PR_INTERPRETER_##whose == PR_INTERPRETER_NONE)                                             \
        spotted |= ZERO_BYTES(word[0] | (word[1] ^ EACH_BYTE((name)[0])) |                         \
                              (word[2] ^ EACH_BYTE((name)[1])));

/* Stops at anything that may be such a variable. Old bytes in the key can only add false alarms. */
static long
skim_stride(__u32 step, struct environment_walk *walk)
{
    char *text = walk->start->key.name;
    __u64 size = walk->end - walk->at;

    barrier_var(size);
    if (size > STRIDE + 2)
        size = STRIDE + 2;
    if (bpf_probe_read_user(text, size, (void *)walk->at))
        return 1;
    if (step == 0)
        text[0] = 0;
#pragma nounroll
    for (__u32 i = 0; i < STRIDE; i += sizeof(__u64)) {
        const char *at = text + i;
        __u64 word[3] = {*(const __u64 *)at}, spotted = 0;

        if (!ZERO_BYTES(word[0]))
            continue;
        word[1] = *(const __u64 *)(at + 1);
        word[2] = *(const __u64 *)(at + 2);
        PR_VARIABLES(SPOT)
        if (spotted)
            return 1;
    }
    walk->at += STRIDE;
    return walk->at >= walk->end;
}

/* Most environments have no variable that every program heeds. This shows it in a few reads, where
 * check_variable() makes one for each variable. */
__weak __noinline int
is_plain_environment(struct start *start)
{
    struct mm_struct *memory = bpf_get_current_task_btf()->mm;
    struct environment_walk walk = {start, memory->env_start - 1, .end = memory->env_end};

    if (start)
        loop(ENVIRONMENT_STEPS, skim_stride, &walk);
    return walk.at >= walk.end;
}

/* `heeds` has a bit for each interpreter whose variables count. An environment that cannot be read
 * to its end counts as having one. */
__weak __noinline int
has_loader_variable(struct start *start, __u32 heeds, int as_helper)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct environment_walk walk = {start, task->mm->env_start, task->mm->env_end, heeds,
                                    .as_helper = as_helper};

    if (!start || !heeds || task->cred->uid.val == 0 ||
        (heeds == EVERY_PROGRAM && is_plain_environment(start)))
        return 0;
    loop(ENVIRONMENT_STEPS, check_variable, &walk);
    return walk.found || walk.at < walk.end;
}
