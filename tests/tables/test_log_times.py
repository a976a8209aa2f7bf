"""Times in every form, and `since`, `until` and `half_life`."""

import json
import math
import random
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from fastplace import InputError, load, save
from fastplace.tables.sources import arrow, moments, records
from tests.cli.test_commands import run
from tests.tables.logs import LISBON, OSLO, doubted, line, load_with_notices, read, write

CLIENT = LISBON[1]
NOON = datetime(2025, 3, 4, 12, tzinfo=UTC)
WEST = timezone(timedelta(hours=-13, minutes=-30))
# Only the second and the third are in the hour from noon.
MOMENTS = [NOON + timedelta(seconds=s) for s in (-1, 0, 3599, 3600)]
HOUR = {"since": "2025-03-04T12:00", "until": "2025-03-04 14:00:00+01:00"}


def table(heading, cells):
    return f"{heading},object,client\n" + "".join(f"{cell},/{k},{CLIENT}\n" for k, cell in enumerate(cells))


def names(folder, **options):
    return load(folder, **HOUR | options).object_names


@pytest.fixture(params=[0, records.ARROW_FROM], ids=["arrow", "csv"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(records, "ARROW_FROM", request.param)


CELLS = {
    "iso": ("time", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}"),
    "iso, Z": ("timestamp", lambda t: f"{t:%Y-%m-%d %H:%M:%S}.999999999Z"),
    "iso, a zone": ("datetime", lambda t: t.astimezone(WEST).isoformat()),
    "iso, mixed": ("time", lambda t: t.astimezone(WEST).isoformat() if t.second else f"{t:%F %R}"),
    "iso, basic": ("time", lambda t: f"{t.astimezone(WEST):%Y%m%dT%H%M%S%z}"),
    "iso, a comma": ("time", lambda t: f'"{t:%F %T},5"'),
    "UTC": ("time", lambda t: f"{t:%Y/%m/%d %T} UTC"),
    "a zone apart": ("time", lambda t: f"{t.astimezone(WEST):%F %T %z}"),
    "common": ("time_local", lambda t: f"{t.astimezone(WEST):%d/%b/%Y:%T %z}"),
    **{f"epoch {n}": ("ts", lambda t, n=n: f"{t.timestamp():.0f}{'9' * n}") for n in (0, 3, 6, 9)},
    "epoch, decimals": ("ts", lambda t: f"{t.timestamp():.0f}.999999999"),
    "apart": ("date,time", lambda t: f"{t:%F,%T}"),
    "apart, fractions": ("date,time", lambda t: f"{t:%Y%m%d,%T}.25"),
    "apart, a zone": ("date,time", lambda t: f"{t.astimezone(WEST):%F,%T%z}"),
    "repeated": ("date,time", lambda t: f"{t:%F %T,%T}"),
    "HAProxy": ("time", lambda t: f"{t:%d/%b/%Y:%T}.495"),
    "HTTP": ("time", lambda t: f'"{t:%a, %d %b %Y %T} GMT"'),
    "Go": ("time", lambda t: f"{t:%F %T}.5 +0000 UTC"),
    "Go, a zone": ("time", lambda t: f"{t.astimezone(WEST):%F %T %z} XYZT"),
    "JavaScript": ("time", lambda t: f"{t.astimezone(WEST):%a %b %d %Y %T GMT%z} (Far Time)"),
    "ctime": ("time", lambda t: f"{t:%a %b %d %T UTC %Y}"),
    "twelve hours": ("time", lambda t: f'"{t:%B %d, %Y %I:%M:%S %p}"'),
    "apart, twelve hours": ("date,time", lambda t: f"{t:%F},{t.hour % 12 or 12}{t::%M:%S %p}"),
    "beside a duration": ("date,time", lambda t: f"{t:%F %T},0.25"),
}


@pytest.mark.parametrize(("heading", "cell"), CELLS.values(), ids=CELLS)
def test_each_form_of_time(heading, cell, tmp_path, either_parser):
    assert names(write(tmp_path, {"demand.csv": table(heading, map(cell, MOMENTS))})) == ("/1", "/2")


@pytest.mark.parametrize(
    ("heading", "layout"),
    [
        ("time", "%Y%m%d%H%M%S"),
        ("time", "%d/%m/%y %T"),
        ("time", "%m/%d/%Y %I:%M:%S.%f %p %z"),
        ("time", "%Y %j %H.%M.%S"),
        ("date,time", "%d.%m.%Y,%H:%M:%S"),
    ],
)
def test_a_format_that_is_given(heading, layout, tmp_path, either_parser):
    cells = [f"{t.astimezone(WEST if '%z' in layout else UTC):{layout}}" for t in MOMENTS]
    write(tmp_path, {"demand.csv": table(heading, cells)})
    assert names(tmp_path, time_format=layout.replace(",", " ")) == ("/1", "/2")
    with pytest.raises(InputError, match=r"line 2: no date and time .* --time-format"):
        names(tmp_path)


@pytest.mark.parametrize(("unit", "ticks"), [("s", 1), ("%s", 1), ("ms", 1000), ("ns", 10**9)])
@pytest.mark.parametrize("name", ["demand.csv", "demand.parquet"])
def test_numbers_from_any_start(unit, ticks, name, tmp_path, either_parser):
    frame = pd.DataFrame({"time": np.array([0, 5, 9, 10]) * ticks, "object": list("abcd"), "client": CLIENT})
    write(tmp_path, {name: frame.to_csv(index=False) if "csv" in name else frame.to_parquet()})
    window = {"since": 5 * ticks, "until": "1970-01-01T00:00:10"}
    assert names(tmp_path, time_format=unit, **window) == ("b", "c")


@pytest.mark.parametrize("seed", range(5))
def test_random_times_against_pythons_own(seed):
    draw = random.Random(seed)
    zones = [timezone(timedelta(minutes=15 * draw.randint(-48, 56))) for _ in range(3)]
    times = [
        datetime.fromtimestamp(draw.randrange(7 * 10**8, 4 * 10**9), draw.choice(zones)) for _ in range(200)
    ]
    layouts = [
        "%d/%b/%Y:%T %z",
        "%a, %d %b %Y %T %z",
        "%F %T %z",
        "%Y%m%dT%H%M%S%z",
        "%Y/%m/%d %I:%M:%S %p %z",
    ]
    cells = [f"{t:{draw.choice(layouts)}}" for t in times]
    assert moments.of_column(arrow.from_names(cells)).tolist() == [t.timestamp() for t in times]


def test_a_column_of_zones_is_joined_or_else_named(tmp_path, either_parser):
    write(
        tmp_path, {"demand.csv": table("day,clock,tz", (f"{t.astimezone(WEST):%F,%T,%z}" for t in MOMENTS))}
    )
    assert names(tmp_path, columns={"time": "day+clock+tz"}) == ("/1", "/2")
    assert len(load(tmp_path, columns={"time": "day+clock+tz"}).length) == 4
    assert (
        "zone in 'tz' is not read"
        in load_with_notices(tmp_path, columns={"time": "day+clock"}, half_life="1d")[1]
    )
    write(tmp_path, {"demand.csv": table("Time (CET)", ["2025-03-04 12:00"])})
    assert "zone in 'Time (CET)' is not read" in load_with_notices(tmp_path, **HOUR)[1]


@pytest.mark.parametrize("kind", ["aware", "naive", "ns", "seconds", "apart"])
def test_typed_times(kind, tmp_path):
    stamps = pd.Series(MOMENTS).dt.as_unit("ns") + pd.Timedelta(999_999_999, "ns")
    columns = {
        "aware": {"time": stamps.dt.tz_convert("Asia/Tokyo")},
        "naive": {"time": stamps.dt.tz_localize(None)},
        "ns": {"time": stamps.astype("int64")},
        "seconds": {"time": [t.timestamp() for t in MOMENTS]},
        "apart": {"date": [t.date() for t in MOMENTS], "time": [t.time() for t in MOMENTS]},
    }[kind]
    frame = pd.DataFrame(columns | {"object": list("abcd"), "client": CLIENT})
    assert names(write(tmp_path, {"demand.parquet": frame.to_parquet()})) == ("b", "c")


def apache(layout):
    return lambda t, path: f"{CLIENT} {t.astimezone(WEST if '%z' in layout else UTC):{layout}} {path} 200"


LOGS = {
    "combined": (None, lambda t, path: line(path).replace("01/Jan/2025:00:00:00", f"{t:%d/%b/%Y:%T}")[:-1]),
    "w3c": (None, lambda t, path: f"#Fields: date time c-ip cs-uri-stem\n{t:%F %T} {CLIENT} {path}"),
    "squid": (None, lambda t, path: f"{t.timestamp():.3f} 7 {CLIENT} TCP_MISS/200 9 GET {path} - X/- a/b"),
    "cloudflare": (
        None,
        lambda t, path: json.dumps(
            {"EdgeStartTimestamp": int(t.timestamp()) * 10**9, "ClientIP": CLIENT, "uri": path}
        ),
    ),
    **{
        layout: (f"%h %{{{layout}}}t %U %s", apache(layout))
        for layout in (
            "%d/%m/%y %T",
            "%m/%d/%Y %I:%M:%S %p",
            "%a %b %e %T %Y %z",
            "%e %B %Y, %T %Z",
            "%Y%m%d%H%M%S",
        )
    },
    "in parts": ("%h [%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] %U %s", apache("[%d/%b/%Y %T.999 %z]")),
    "touching": ("%h %{begin:%FT%T}t%{%z}t %U %s", apache("%FT%T%z")),
    "last": ("%h %U %{%F %T}t", lambda t, path: f"{CLIENT} {path} {t:%F %T}"),
    "far apart": ("%{%T}t:%h:%{%F}t:%U", lambda t, path: f"{t:%T}:{CLIENT}:{t:%F}:{path}"),
    "usec": ("%{usec}t %h %U", lambda t, path: f"{t.timestamp():.0f}000001 {CLIENT} {path}"),
    "sec": ("%{sec}t.%{msec_frac}t %h %U", lambda t, path: f"{t.timestamp():.0f}.500 {CLIENT} {path}"),
}


@pytest.mark.parametrize(("log_format", "logged"), LOGS.values(), ids=LOGS)
def test_each_servers_times_over_files_in_any_order(log_format, logged, tmp_path):
    lines = [logged(t, f"/{k}") + "\n" for k, t in enumerate(MOMENTS)]
    write(tmp_path, {"demand.log": lines[3] + lines[1], "demand.log.1": lines[2] + lines[0]})
    assert names(tmp_path, log_format=log_format) == ("/1", "/2")


@pytest.mark.parametrize(
    "cell",
    [
        "",
        "04/03/2025 12:00",
        "25-03-04 12:00",
        "12:00 04/03/2025",
        "2025-03-04 12:60:00",
        "04/Mar/2025:12:00:99 +0000",
        "30/Feb/2025:12:00:00 +0000",
        "4 Mar 25 12:00",
        "March 2025",
        "Mar 4 12:00:00 +0100",
        "2025-03-04 12:00 CET+1",
        "2025-02-30 12:00",
        "2025-03-04 12:00 CST",
        "12:00:00",
        "3600",
        "202503041200",
        "20250304120000",
        "1.74109E+12",
        "-1741089600",
    ],
)
def test_a_time_that_could_be_misread_is_refused(cell, tmp_path, either_parser):
    for good in ("2025-03-04 12:00", "1741089600"):
        write(tmp_path, {"demand.csv": table("time", [good, cell, good])})
        with pytest.raises(InputError, match=r"line 3: no date and time can be read .* but since needs"):
            names(tmp_path)
        assert len(load(tmp_path).length) == 3


@pytest.mark.parametrize("year", [1990, 2034, 2050, 2099])
@pytest.mark.parametrize("scale", [1, 1000])
def test_a_number_is_the_same_time_in_whichever_year_it_is_read(year, scale, tmp_path, either_parser):
    start = datetime(year, 1, 1, tzinfo=UTC)
    write(tmp_path, {"demand.csv": table("ts", [scale * int(start.timestamp() + s) for s in (0, 60)])})
    assert load(tmp_path, since=start + timedelta(seconds=1)).object_names == ("/1",)


@pytest.mark.parametrize("layout", ["%Y%m%d%H", "%y%m%d%H%M"])
def test_dates_of_ten_digits_are_not_taken_for_seconds(layout, tmp_path, either_parser):
    write(tmp_path, {"demand.csv": table("time", [f"{t:{layout}}" for t in MOMENTS])})
    with pytest.raises(InputError, match="line 2: no date and time"):
        names(tmp_path)


def test_seconds_may_look_like_a_date_by_chance(tmp_path, either_parser):
    write(tmp_path, {"demand.csv": table("time", [2025030412, 2025030499])})
    assert load(tmp_path, since="2034-01-01").object_names == ("/0", "/1")


@pytest.mark.parametrize("clock", ["13:30 PM", "", "0.5", "25:00:00"])
def test_a_date_is_not_taken_for_its_midnight(clock, tmp_path, either_parser):
    with pytest.raises(InputError, match="line 2: no date and time"):
        names(write(tmp_path, {"demand.csv": table("date,time", [f"2025-03-04,{clock}"])}))


@pytest.mark.parametrize(
    ("layout", "cell"),
    [
        ("%F %T %Z", "2025-03-04 12:00:00 CST"),
        ("%F %I:%M", "2025-03-04 12:00"),
        ("%b %d %T", "Mar 04 12:00:00"),
    ],
)
def test_an_apache_time_that_is_open_is_refused(layout, cell, tmp_path):
    with pytest.raises(InputError, match="line 1: no date and time"):
        names(
            write(tmp_path, {"demand.log": f"{cell} {CLIENT} /a\n" * 3}), log_format=f"%{{{layout}}}t %h %U"
        )


def test_a_servers_line_without_a_time_is_damaged(tmp_path):
    write(tmp_path, {"demand.log": line() + line("/b").replace("Jan", "Foo") + line()})
    problem, notices = load_with_notices(tmp_path, since="2025-01-01")
    assert (
        read(problem) == {"/a": (700, 2)} and "1 damaged line, starting at" in notices and "line 2" in notices
    )


def test_what_has_no_times_is_named(tmp_path):
    write(tmp_path, {"demand/a.csv": table("time", [NOON]), "demand/b.csv": table("note", ["x"])})
    with pytest.raises(InputError, match=r"half_life needs .*b\.csv has no times"):
        load(tmp_path, half_life="1d")
    save(load(tmp_path), tmp_path / "p.json")
    with pytest.raises(InputError, match="has no log, but until needs"):
        load(tmp_path / "p.json", until=NOON)


@pytest.mark.parametrize(
    "since",
    [NOON, NOON.replace(tzinfo=None), pd.Timestamp(NOON), np.datetime64("2025-03-04T12"), NOON.timestamp()],
)
def test_since_takes_pythons_times(since, tmp_path):
    write(tmp_path, {"demand.csv": table("time", MOMENTS)})
    assert names(tmp_path, since=since, until=date(2025, 3, 5)) == ("/1", "/2", "/3")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"since": text}, "since: is .* a date such as")
            for text in ("04/03/2025", "12:00", "today", "", 7)
        ),
        *(
            ({"half_life": text}, "half_life: is .* a span")
            for text in ("2", 2, "0d", "1M", "1ms", "-1d", "1month")
        ),
        *(({"time_format": text}, "time_format: is") for text in ("%H:%M", "dd/MM/yyyy", "%F %I:%M", 3)),
        ({"since": "2025-03-04", "until": "2025-03-04"}, "later than since"),
        ({"since": "2025-03-05"}, "runs from 2025-03-04 11:59:59 to .* no request counts"),
        ({"until": "2026-01-01", "half_life": "1h"}, "no request counts"),
    ],
)
def test_a_bad_window_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, {"demand.csv": table("time", MOMENTS)}), **options)


@pytest.mark.parametrize(
    ("half_life", "seconds"), [("1h30m", 5400), (timedelta(minutes=2), 120), ("0.5 days", 43200)]
)
@pytest.mark.parametrize("until", [None, 30_000])
def test_a_half_life_against_a_plain_loop(half_life, seconds, until, tmp_path):
    draw, start = random.Random(1), int(NOON.timestamp())
    rows = [
        (draw.randrange(40_000), draw.randrange(4), draw.randrange(2), draw.choice([100, 400]))
        for _ in range(300)
    ]
    files = {f"demand/{k}.csv": "ts,object,client,bytes_sent,status\n" for k in range(5)}
    for t, o, j, sent in rows:  # later files have later times
        files[f"demand/{t // 8000}.csv"] += (
            f"{start + t},{o},{(CLIENT, OSLO[1])[j]},{sent},{200 if sent == 400 else 206}\n"
        )
    problem = load(write(tmp_path, files), half_life=half_life, until=until and start + until)
    end, expected = until or max(rows)[0], np.zeros((4, 2))
    for t, o, j, sent in rows:
        if not until or t < until:
            expected[problem.object_names.index(str(o)), j] += sent / 400 * 0.5 ** ((end - t) / seconds)
    assert problem.demand == pytest.approx(expected, rel=1e-9, abs=0) and set(problem.length) == {400}


@pytest.mark.parametrize(
    "strays", [["2052-03-04"], [4_000_000_000], ["2052-03-04", "9999-12-31T23:59:59.999999"]]
)
def test_a_stray_time_that_fades_all_others_is_named(strays, tmp_path, either_parser):
    files = {"demand/a.csv": table("time", [NOON, *strays, NOON]), "demand/b.csv": table("time", MOMENTS * 5)}
    write(tmp_path, files)
    cause = rf"a\.csv, line 3: its time, 20[59].* all but {len(strays)} line.* --until 2025-03-04T13:00:01"
    with doubted("times", cause):
        load(tmp_path, half_life="1d")
    problem, notices = load_with_notices(tmp_path, half_life="1d", until="2025-03-04T13:00:01")
    assert problem.demand.sum() > 20 and not notices


def test_an_old_line_is_no_cause_to_doubt_the_others(tmp_path):
    write(
        tmp_path, {"demand/a.csv": table("time", ["2001-01-01", *MOMENTS]), "demand/b.csv": table("time", [])}
    )
    assert not load_with_notices(tmp_path, half_life="1d")[1]


def test_a_serving_limit_follows_the_window(tmp_path):
    """A steady 10 bytes a second just meets a limit of that rate."""
    rows = "".join(f"{NOON + timedelta(seconds=60 * k)},a,{CLIENT},600\n" for k in range(601))
    write(tmp_path, {"demand.csv": "time,object,client,bytes_sent\n" + rows})
    for options, seconds in [
        ({}, 36_000),
        (HOUR, 3600),
        ({"since": "2020-01-01", "until": HOUR["until"]}, 3600),
    ]:
        problem, notices = load_with_notices(tmp_path, serve_limit="10 B/s", **options)
        assert problem.serve_limit[0] == 10 * seconds and f"spans {seconds:,} s" in notices
    for limit, until in [("10 B/s", None), (360_000, None), ("10 B/s", "2025-03-05")]:
        problem, notices = load_with_notices(tmp_path, serve_limit=limit, half_life="2h", until=until)
        assert math.isclose(problem.serve_limit[0], 600 * problem.demand.sum(), rel_tol=0.005)
        assert "so does each serve_limit" in notices


@pytest.mark.parametrize("command", [["solve"], ["evaluate", "--baseline", "popular"], ["room", 1], ["plot"]])
def test_every_command_takes_a_window(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = write(tmp_path / "p", {"demand.csv": table("time", MOMENTS)})
    done = run(
        command[0],
        folder,
        *command[1:],
        "--since",
        HOUR["since"],
        "--until",
        HOUR["until"],
        "--half-life",
        "1h",
    )
    assert "2 used and 2 left out (2 at other times)" in done.stderr
    assert "from 2025-03-04 12:00:00 to 2025-03-04 13:00:00 UTC" in done.stderr
