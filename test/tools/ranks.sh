#!/usr/bin/env bash
# `forerun run` gets the library and the hints to every rank, however the launcher is used.
# shellcheck source=test/support/lib.sh
. "${top_srcdir:?}/test/support/lib.sh"
"$MPICC" "$top_srcdir/examples/records.c" -o records
echo 'int nothing;' | cc -shared -x c - -o other.so
# Where the ranks start, and where a relative name would lead astray.
mkdir elsewhere
echo 'forerun_page_size 32K' >hints
cat >app <<SCRIPT
#!/bin/sh
echo "\$LD_PRELOAD|\$FORERUN_KEY_FILE" >>"$PWD/seen"
cd elsewhere && exec ../records write data
SCRIPT
chmod +x app
launcher=("$MPIEXEC") one=(-n 1) two=(-n 2)
[ "$MPI" = mpich ] || launcher+=(--allow-run-as-root --oversubscribe --bind-to none)
if on_hosts; then launcher+=(-host "host2,host3"); fi
if on_hosts && [ "$MPI" = openmpi ]; then one+=(-host host2); fi

# reaches PRELOADED COMMAND...
reaches() {
  rm -f seen report.json
  FORERUN_HINTS=hints timeout -k 5 120 "$top_builddir/forerun" run --library "$LIBRARY" --mpi "$MPI" "${keep[@]}" \
    --hint 'key_file=a b;c,d' --hint forerun_dirty_age=7s -- "${@:2}" >out 2>log </dev/null || fail "${*:2}: $(<log)"
  [ "$(<seen)" = "$1$LIBRARY|a b;c,d"$'\n'"$1$LIBRARY|a b;c,d" ] || fail "with ${*:2}, the ranks had $(<seen)"
  says '^forerun: 2 ranks used 1 file'
  says '^forerun: 50,000 writes \(3.05 MiB\) took'
  [[ $(<out) =~ ^seconds\ [0-9.]+$ ]] || fail "on stdout: $(<out)"
}

keep=(--report report.json)
LD_PRELOAD=$PWD/other.so reaches "$PWD/other.so:" "${launcher[@]}" "${two[@]}" ./app
report '.hints.forerun_dirty_age == "7s" and .hints.forerun_page_size == "32K" and .program == "records"'
report "[.per_rank[].host] | unique | length == $(on_hosts && echo 2 || echo 1)"
keep=()
reaches "" "${launcher[@]}" "${one[@]}" ./app : "${one[@]}" ./app
reaches "$PWD/other.so:" "${launcher[@]}" "${two[@]}" env "LD_PRELOAD=$PWD/other.so" ./app
if [ "$MPI" = openmpi ]; then
  reaches "" sh -c "${launcher[*]} -x HOME -n 2 ./app"
  OMPI_MCA_mca_base_env_list=HOME reaches "" "${launcher[@]}" "${two[@]}" ./app
  reaches "" "${launcher[@]}" --mca mca_base_env_list HOME "${two[@]}" ./app
else
  reaches "" sh -c "${launcher[*]} -n 2 ./app"
  reaches "$PWD/other.so:" "${launcher[@]}" -genvlist UCX_TLS -genv LD_PRELOAD "$PWD/other.so" "${two[@]}" ./app
fi
