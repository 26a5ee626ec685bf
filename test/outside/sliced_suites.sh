#!/usr/bin/env bash
# ROMIO's and MPICH's I/O tests in C, built with forerun-cc. Those with no slice are left out.
SLICED=1 ONLY=${ONLY:-'^(romio/[^f]|romio/file|io/)'} exec "${top_srcdir:?}/test/outside/mpich_suites.sh"
