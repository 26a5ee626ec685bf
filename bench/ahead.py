"""The rows for the programs in examples/ that read and compute in turn."""
from typing import NamedTuple

from jobs import MIB, MPIS, RIG, Job, Options, medians, run, with_library

CUT = 0.45
OF_LIMIT = 0.8


class Ahead(NamedTuple):
    program: str
    trial_work: int
    ways: tuple[str, ...]
    targets: bool = True


def measure_ahead(row: Ahead, options: Options) -> tuple[str, bool]:
    """On slow storage, with the computation set to two thirds of the time that plain MPI takes to read."""
    mpi, prefix, runs = options.mpi, options.prefix, options.runs
    file = RIG / "slow" / f"{row.program}.dat"
    stored = RIG / "slow-backing" / file.name
    if not stored.exists():
        run(Job(mpi, row.program, ["write", stored]))
    reading = min(run(Job(m, row.program, ["read", file, 0])) for m in MPIS)
    trials = medians({str(work): Job(mpi, row.program, ["compute", file, work]) for work in (0, row.trial_work)}, runs)
    idle, trial = trials.values()
    work = round(row.trial_work * (2 / 3 * reading - idle) / (trial - idle))

    jobs = {m: Job(m, row.program, ["read", file, work]) for m in MPIS}
    jobs["compute"] = Job(mpi, row.program, ["compute", file, work])
    streamed = RIG / "slow" / "stream.dat"
    if not streamed.exists():
        run(Job(mpi, "iobench", [stored.with_name(streamed.name), "make", MIB, 256], 1))
    jobs["stream"] = Job(mpi, "iobench", [streamed, "read", 4 * MIB, stored.stat().st_size // (4 * MIB)], 1)
    if prefix:
        profile = RIG / "profile"
        profile.unlink(missing_ok=True)
        ways = {
            "by hand": jobs[mpi]._replace(program=f"{row.program}_by_hand", linked_to=prefix),
            "sliced": jobs[mpi]._replace(sliced_by=prefix),
            "profile": with_library(jobs[mpi], prefix, f"FORERUN_PROFILE={profile}"),
        }
        run(ways["profile"])  # records
        jobs |= {"patterns": with_library(jobs[mpi], prefix)} | {way: ways[way] for way in row.ways}
    t = medians(jobs, runs)

    plain, limit = min(t[m] for m in MPIS), max(t["compute"], t["stream"])
    line = f"limit {limit:6.3f}s  plain {plain:6.3f}s, of which reading {reading:.3f}s"
    if not prefix:
        return line, True
    for way in ("patterns", *row.ways):
        line += f"\n    {way:10} {t[way]:6.3f}s  cut {1 - t[way] / plain:.0%}  of limit {limit / t[way]:.2f}"
    if not row.targets:
        return line, True
    holds = all(1 - t[way] / plain >= CUT and limit / t[way] >= OF_LIMIT for way in row.ways)
    return f"{line}  (targets {CUT:.0%} and {OF_LIMIT}, but for patterns)", holds
