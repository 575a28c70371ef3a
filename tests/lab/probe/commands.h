/* The language that the probe and the actor share: a command's name, and then its fields. */
#pragma once

#include "request.h"

/* The command has answered, or left that to its successor. */
#define ANSWERED (-1)

/* A table of these ends with one that has no name. */
typedef struct {
    const char *name;
    int (*run)(const Request *request);
} Command;

/* Runs one of `own`, or of the commands that every client has. Prints "ok" or an errno name. */
void commands_run(const Command *own, char **words);

/* Does that for each line of standard input. */
void commands_read(const Command *own);
