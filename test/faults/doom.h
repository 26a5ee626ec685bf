// What the writers that get killed share. C, since some are.
#pragma once

#include <fcntl.h>
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/// Has one rank, chosen by the seed, get SIGKILL within `most_us` microseconds, at a time chosen likewise.
static void doom(const char* seed, long most_us) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  srand48(strtol(seed, NULL, 10) * 7919);
  if (lrand48() % ranks != rank) return;
  const long delay = 1000 * (1 + lrand48() % most_us);
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL};
  const struct itimerspec when = {.it_value = {delay / 1000000000, delay % 1000000000}};
  timer_t timer = NULL;
  if (timer_create(CLOCK_MONOTONIC, &event, &timer) != 0 || timer_settime(timer, 0, &when, NULL) != 0) abort();
}

/// Notes, where a kill cannot undo it, that this many steps of a rank are safe.
static void note_safe(int rank, long steps) {
  const int fd = open("safe", O_WRONLY | O_CREAT, 0644);
  if (pwrite(fd, &steps, sizeof steps, rank * (long)sizeof steps) < 0) abort();
  close(fd);
}

static long safe_steps(int rank) {
  long steps = 0;
  const int fd = open("safe", O_RDONLY);
  if (pread(fd, &steps, sizeof steps, rank * (long)sizeof steps) < 0) steps = 0;
  close(fd);
  return steps;
}
