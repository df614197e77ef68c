"""Files past a limit are refused quickly and in little memory, and reading grows in step with a file."""

import bz2
import csv
import gzip
import lzma
import os
import resource
import subprocess
import sys
import tempfile
import zipfile
import zlib
from pathlib import Path

from benchmarks.measuring import DATA, ONE_THREAD, ROOT, Figure, call, fastest

CAP = 1_500_000_000  # bytes of address space
LIMIT_SECONDS = 5
MIB = 1 << 20
ROLES = "--time time --event status --arm rx --tau 100 --estimators km"
FORMATS = "csv csv.gz csv.zip csv.xz csv.bz2 txt xlsx xpt dta sav parquet rds json ndjson dsjc"


def _file_makers():
    """The tests' writers of formats that no library here writes."""
    sys.path.insert(0, str(ROOT / "tests"))
    from helpers import files

    return files


def write_oversized(folder):
    """One file past each limit."""
    import numpy as np
    import openpyxl
    import pyarrow as pa
    import pyarrow.parquet as pq

    files, folder = _file_makers(), Path(folder)
    block = b"1000000,1,AAAAAA\n" * (MIB // 2)
    rng = np.random.default_rng(1)
    varied = b"".join(b"%d,1,A\n" % k * 150 for k in rng.integers(10**8, 10**9, 4000))
    deflater = zlib.compressobj(1)
    contents = {
        "3 GB of equal rows.gz": gzip.compress(block) * 350,
        "2.2 GB that shrink 150 times.gz": gzip.compress(varied) * 280,
        "3 GB.xz": lzma.compress(block, preset=1) * 350,
        "3 GB.bz2": bz2.compress(block[: 2 * MIB]) * 1500,
        "400 MB.dsjc": b"".join(deflater.compress(bytes(8 * MIB)) for _ in range(50)) + deflater.flush(),
        "21 million rows.csv": b"time,status,rx\n" + b"1,1,A\n" * 21_000_000,
        "30,000 columns.csv": (b"a," * 30_000 + b"\n") * 3,
        "one line of 100 MB.csv": b"a," * 50_000_000,
        "60 million values.json": b'{"datasetJSONVersion":"1.1.0","rows":[' + b"[1,1,1]," * 20_000_000,
        "nested.json": b'{"a":' + b"[" * 10**6,
        "2 billion rows.rds": files.rds(files.r_frame(2 * 10**9, id=files.r_sequence(2e9))),
        "far cell.xlsb": files.xlsb({(0, 0): "time", (1_000_000, 16_000): "x"}),
        "far cell.ods": (ROOT / "tests/data/faults/stray.ods").read_bytes(),
        "deep.toml": b"format_version = 1\n[study]\ntime" + b".a" * 500_000 + b" = 1",
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    with (folder / "3 GB.csv").open("wb") as sparse:
        sparse.truncate(3 * 10**9)
    archive = zipfile.ZipFile(folder / "400 MB of equal rows.zip", "w", zipfile.ZIP_DEFLATED)
    with archive, archive.open("trial.csv", "w") as member:
        member.writelines([block] * 45)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", "stray"
    book.save(folder / "far cell.xlsx")
    texts = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 10_000])
    pq.write_table(pa.table({"note": texts}), folder / "10 GB of one text.parquet", store_schema=False)
    zeros = pa.array(np.zeros(10**7, np.int8))
    pq.write_table(pa.table({f"x{k}": zeros for k in range(30)}), folder / "300 million zeros.parquet")


def _processor_time_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _refusal(job, *arguments):
    started = _processor_time_of_children()
    done = subprocess.run(
        [sys.executable, "-m", "bayes_rmst", "analyze", *arguments, *ROLES.split()],
        cwd=ROOT,
        env=os.environ | ONE_THREAD,
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    seconds = _processor_time_of_children() - started
    names_limit = done.returncode == 2 and "limit" in done.stderr
    measured = (
        f"{seconds:.1f} s of processor time"
        if names_limit
        else f"status {done.returncode}: {done.stderr[-200:]!r}"
    )
    return Figure(
        job,
        measured,
        "",
        f"refused in {LIMIT_SECONDS} s under 1.5 GB",
        names_limit and seconds < LIMIT_SECONDS,
    )


def refusals():
    with tempfile.TemporaryDirectory() as folder:
        call(write_oversized, folder)
        for path in sorted(Path(folder).iterdir()):
            yield _refusal(path.name, *(["--plan"] if path.suffix == ".toml" else []), str(path))
    for formula in ("(age+sex+nodes)**20", "(" * 40 + "age" + ")" * 40, "C(age):C(id):bs(age, df=50)"):
        yield _refusal(f"`{formula[:30]}`", str(DATA / "colon.csv"), "--formula", formula)


def _write(table, path, suffix):
    import pyreadstat

    files = _file_makers()
    if suffix in ("json", "ndjson", "dsjc"):
        types = {name: "string" if name == "rx" else "double" for name in table}
        content = files.dataset_json(types, table.to_numpy().tolist(), lines=suffix != "json")
        path.write_bytes(zlib.compress(content) if suffix == "dsjc" else content)
    elif suffix == "rds":
        kinds = {name: "character" if name == "rx" else "double" for name in table}
        columns = {name: files.r_vector(kind, table[name].tolist()) for name, kind in kinds.items()}
        path.write_bytes(gzip.compress(files.rds(files.r_frame(len(table), **columns)), 1))
    elif suffix in ("xpt", "dta", "sav"):
        getattr(pyreadstat, f"write_{suffix.replace('xpt', 'xport')}")(table, str(path))
    elif suffix == "txt":
        table.to_csv(path, sep=" ", index_label=False, quoting=csv.QUOTE_NONNUMERIC)
    else:
        {"xlsx": table.to_excel, "parquet": table.to_parquet}.get(suffix, table.to_csv)(path, index=False)


def reading_times(suffix, sizes):
    """The processor time from a file of each size to its study."""
    import numpy as np
    import pandas as pd

    import bayes_rmst as br

    rng, times = np.random.default_rng(1), []
    for n in sizes:
        table = pd.DataFrame(rng.exponential(300, (n, 4)).round(2), columns=["time", "x", "y", "z"])
        table = table.assign(status=rng.integers(0, 2, n), rx=rng.choice(["Control", "Drug"], n))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"trial.{suffix}")
            _write(table.set_axis(np.arange(1, n + 1).astype(str)), path, suffix)
            roles = {
                "time": "time",
                "event": "status",
                "arm": "rx",
                "tau": 100,
                "covariates": ["x", "y", "z"],
            }
            times.append(fastest(lambda path=path, roles=roles: br.Study(br.read_table(path), **roles), 2)[0])
    return times


def tenfold():
    for suffix in FORMATS.split():
        done = call(reading_times, suffix, (5_000, 50_000))
        small, large = done.value
        job, measured = f"{suffix}, 5,000 and 50,000 rows", f"{small:.2f} s, {large:.2f} s"
        yield Figure(job, measured, f"{large / small:.1f}", "at most 12", large / small <= 12, done.gigabytes)
