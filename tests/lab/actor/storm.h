/* Many starts in a row, each of a program that sends one datagram and ends. */
#pragma once

#include "../probe/request.h"

/* Starts text= count= times. Answers with a line of its own: how many could send. */
int storm_start_many(const Request *request);

/* What each of them does, when its arguments are “shout”, host= and port=. Returns its status. */
int storm_shout(char **words);
