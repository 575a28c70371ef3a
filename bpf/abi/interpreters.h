/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that run other code, and the variables that tell them to. */
#pragma once

#include <linux/types.h>

/* What a program does with its arguments, as far as its file's name tells. */
enum pr_interpreter_kind {
    PR_INTERPRETER_NONE,
    PR_INTERPRETER_SHELL, /* from here to the last interpreter, they run whatever their caller says
                           */
    PR_INTERPRETER_PYTHON,
    PR_INTERPRETER_PERL,
    PR_INTERPRETER_RUBY,
    PR_INTERPRETER_NODE,
    PR_INTERPRETER_JAVA,
    PR_INTERPRETER_OTHER,
    PR_LAST_INTERPRETER = PR_INTERPRETER_OTHER,
    PR_INTERPRETER_LOADER, /* changes what any program's files are */
    PR_INTERPRETER_ENV,
    PR_INTERPRETER_FLATPAK,
    PR_INTERPRETER_SNAP,      /* and snap-confine, which is where a snap's start is followed from */
    PR_INTERPRETER_SANDBOXER, /* what those two start to build the sandbox */
    PR_INTERPRETER_CLASSES,   /* no file's: Java, when it is given no jar */
};

#define PR_IS_INTERPRETER(interpreter_kind)                                                        \
    ((interpreter_kind) != PR_INTERPRETER_NONE && (interpreter_kind) <= PR_LAST_INTERPRETER)
#define PR_IS_LAUNCHER(interpreter_kind)                                                           \
    ((interpreter_kind) == PR_INTERPRETER_FLATPAK || (interpreter_kind) == PR_INTERPRETER_SNAP)

/* An interpreter's name or option, padded with NULs. */
struct pr_word {
    __u64 text[2];
    __u64 interpreter_kind;
};

#define PR_MAX_WORDS 64

enum {
    PR_HOLDS_CODE,
    PR_HOLDS_FOLDERS, /* these two are lists, and can be harmless if only root can write there */
    PR_HOLDS_FILES,
    PR_HOLDS_OPTIONS, /* harmless if each is one of PR_PLAIN_OPTIONS */
};

/* How the options of Node.js and Java start that are known to load no code. */
#define PR_PLAIN_OPTIONS(X)                                                                        \
    X("--max-old-space-size=")                                                                     \
    X("--max_old_space_size=")                                                                     \
    X("--max-semi-space-size=")                                                                    \
    X("--max-http-header-size=")                                                                   \
    X("--stack-trace-limit=")                                                                      \
    X("--dns-result-order=")                                                                       \
    X("--unhandled-rejections=")                                                                   \
    X("--no-warnings")                                                                             \
    X("--no-deprecation")                                                                          \
    X("--trace-warnings")                                                                          \
    X("--enable-source-maps")                                                                      \
    X("--use-openssl-ca")                                                                          \
    X("--use-system-ca")                                                                           \
    X("-Xms")                                                                                      \
    X("-Xmx")                                                                                      \
    X("-Xss")                                                                                      \
    X("-server")                                                                                   \
    X("-XX:MaxRAM")                                                                                \
    X("-Dfile.encoding=")                                                                          \
    X("-Djava.awt.headless=")                                                                      \
    X("-Dawt.useSystemAAFontSettings=")                                                            \
    X("-Dswing.aatext=")

/* Variables that make a program load code of the caller's choosing, when they are not empty:
 * X(start, whose, holds). Those of PR_INTERPRETER_NONE are every program's. They count from 1. */
#define PR_VARIABLES(X)                                                                            \
    X("LD_LIBRARY_PATH=", NONE, FOLDERS)                                                           \
    X("LD_PRELOAD=", NONE, FILES)                                                                  \
    X("LD_AUDIT=", NONE, CODE)                                                                     \
    X("GCONV_PATH=", NONE, FOLDERS)                                                                \
    X("BASH_ENV=", SHELL, CODE)                                                                    \
    X("BASH_FUNC_", SHELL, CODE)                                                                   \
    X("SHELLOPTS=", SHELL, CODE)                                                                   \
    X("PYTHONPATH=", PYTHON, FOLDERS)                                                              \
    X("PYTHONHOME=", PYTHON, FOLDERS)                                                              \
    X("PYTHONINSPECT=", PYTHON, CODE)                                                              \
    X("PERL5LIB=", PERL, FOLDERS)                                                                  \
    X("PERLLIB=", PERL, FOLDERS)                                                                   \
    X("PERL5OPT=", PERL, CODE)                                                                     \
    X("RUBYLIB=", RUBY, FOLDERS)                                                                   \
    X("RUBYOPT=", RUBY, CODE)                                                                      \
    X("NODE_OPTIONS=", NODE, OPTIONS)                                                              \
    X("NODE_PATH=", NODE, FOLDERS)                                                                 \
    X("JAVA_TOOL_OPTIONS=", JAVA, OPTIONS)                                                         \
    X("JDK_JAVA_OPTIONS=", JAVA, OPTIONS)                                                          \
    X("_JAVA_OPTIONS=", JAVA, OPTIONS)                                                             \
    X("CLASSPATH=", CLASSES, FILES)                                                                \
    X("TARGET_APPIMAGE=", NONE, CODE)

enum {
    PR_VARIABLE_LIBRARY_PATH = 1,
    PR_VARIABLE_PRELOAD
};

/* Whose variables an interpreter heeds, as bits. One that is not known may heed anyone's. */
#define PR_HEEDS(interpreter_kind)                                                                 \
    ((interpreter_kind) == PR_INTERPRETER_OTHER ? (1U << PR_LAST_INTERPRETER) - 2                  \
     : PR_IS_INTERPRETER(interpreter_kind)      ? 1U << (interpreter_kind)                         \
                                                : 0)
