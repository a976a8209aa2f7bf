"""Each field means what its server's manual says, and holds what it may hold."""

import json
import logging

import pytest

from fastplace import load, solve
from tests.tables.logs import LISBON, OSLO, load_with_notices, read, write

pytestmark = pytest.mark.filterwarnings("error")

NEAR, FAR, PROXY = LISBON[1], OSLO[1], "203.0.113.1"
AGENT = "Mozilla/5.0 (X11; Linux) Kit/1 (KHTML, like Gecko) 200 5"
WHEN = "[01/Jan/2025:00:00:00 +0000]"


def logged(folder, form, *lines, **options):
    return load(
        write(folder, {"demand.log": "".join(f"{line}\n" for line in lines)}), log_format=form, **options
    )


@pytest.mark.parametrize("sizes", ["%b %O", "%B %I %O", "%b %{Content-Length}o %O"])
def test_apaches_b_is_the_size_and_its_o_what_was_sent(sizes, tmp_path):
    lines = (f"{NEAR} /a 200 {'800 ' * sizes.count(' ')}{sent}" for sent in (1030, 200))
    assert read(logged(tmp_path, f"%h %U %>s {sizes}", *lines)) == {"/a": (800, 1.25)}


@pytest.mark.parametrize(
    ("form", "cells"),
    [
        ("%a %{c}a %U %s", f"{NEAR} {FAR} /a 200"),
        ("%{c}a %a %U %s", f"{FAR} {NEAR} /a 200"),
        ("%h %{c}h %U %s", f"{NEAR} {FAR} /a 200"),
        ("%a %h %U %s", f"{NEAR} desk.example /a 200"),
        ("%{c}a %U %s", f"{NEAR} /a 200"),
        ("%a %U %>s %s", f"{NEAR} /a 200 404"),
        ("%a %U %<s %>s", f"{NEAR} /a 404 200"),
        ("%a %U %>U %s", f"{NEAR} /a /index.php 200"),
        ("%a %404a %U %s", f"{NEAR} - /a 200"),
        ("%a %U %s %{status}n %{uri}C", f"{NEAR} /a 200 503 /b"),
        ("%a %^FB %{Status}^to %{ms}T %U %s", f"{NEAR} 31 500 7 /a 200"),
    ],
)
def test_of_two_directives_for_one_field_the_right_one_counts(form, cells, tmp_path):
    problem = logged(tmp_path, form, cells)
    assert (problem.object_names, problem.demand.tolist()) == (("/a",), [[1, 0]])


@pytest.mark.parametrize(
    ("field", "values"),
    [
        (
            "$upstream_addr $upstream_status",
            ["10.0.0.1:80 200", "10.0.0.1:80, [::1]:80 : unix:/s 502, 404 : 200"],
        ),
        ("$upstream_response_time", ["0.1 : 0.2", "-"]),
        ("$http_x_forwarded_for", [f"{FAR}, {PROXY}", "-"]),
        ("$http_user_agent", [AGENT, "curl/8", "-"]),
        ("$remote_user", ["-", "Ann Lee"]),
        ("$request_filename", ["/srv/a", "/srv/my files/a"]),
        ("$sent_http_content_type", ["text/html; charset=utf-8", "image/png"]),
        ("$sent_http_last_modified", ["Wed, 01 Jan 2025 00:00:00 GMT", "-"]),
        ("$ssl_client_s_dn $ssl_protocol", ["CN=Ann Lee,O=A B TLSv1.3", "- -"]),
        ("$http_cookie", ["a=1; b=2", "-"]),
        ("$http_accept_encoding", ["gzip, br", "gzip"]),
        ("$geoip_city", ["Porto", "Viana do Castelo"]),
        ("$http_range", ["bytes=0-1, 5-9", "-"]),
    ],
)
@pytest.mark.parametrize(
    "order",
    ["$remote_addr {} $uri $status $bytes_sent $host", '$remote_addr "$uri" $status $bytes_sent {} $host'],
)
def test_a_value_with_spaces_shifts_no_later_field(order, field, values, tmp_path):
    known = {"$remote_addr": NEAR, "$uri": "/a", "$status": "200", "$bytes_sent": "700", "$host": "x.example"}
    template = order
    for name, cell in known.items():
        template = template.replace(name, cell)
    assert read(logged(tmp_path, order.format(field), *map(template.format, values))) == {
        "/a": (700, len(values))
    }


@pytest.mark.parametrize("name", ["/my file", "/a 200 5 b", "/a, b | c"])
@pytest.mark.parametrize(
    ("form", "template"),
    [
        ("$remote_addr $uri $status $bytes_sent", "{} {} 200 700"),
        ("$remote_addr $status $bytes_sent $document_uri", "{} 200 700 {}"),
        ("$remote_addr,$uri,$status,$bytes_sent", "{},{},200,700"),
        ("%h|%U%q|%>s|%b", "{}|{}|200|700"),
        ("%h %U %f %>s %b", "{0} {1} /srv/www{1} 200 700"),
        (
            "$remote_addr $uri $args $sent_http_content_type $bytes_sent",
            "{} {} - text/html; charset=utf-8 700",
        ),
        (
            "$remote_addr $remote_user $time_local $request $bytes_sent",
            "{} A B " + WHEN[1:-1] + " GET {} HTTP/2.0 700",
        ),
        ("%h %t %r %>s %b", "{} " + WHEN + " GET {} HTTP/1.1 200 700"),
        ('%h %u %U %>s %b "%{User-Agent}i"', '{} Ann Lee {} 200 700 "a \\"b\\" 1"'),
    ],
)
def test_a_path_may_hold_the_separator(form, template, name, tmp_path):
    lines = [template.format(NEAR, path) for path in ("/plain", name, name)]
    assert read(logged(tmp_path, form, *lines)) == {"/plain": (700, 1), name: (700, 2)}


def test_a_format_that_says_only_how_lines_start(tmp_path):
    lines = f"{NEAR} /a 200 700 404 12", f"{NEAR} /a b 200 300 404 12"
    assert read(logged(tmp_path, "$remote_addr $uri $status $bytes_sent", *lines)) == {
        "/a": (700, 1),
        "/a b": (300, 1),
    }


def test_a_list_between_commas(tmp_path):
    lines = f"{NEAR},10.0.0.1:80, 10.0.0.2:80,/a", f"{NEAR},-,/a"
    assert read(logged(tmp_path, "$remote_addr,$upstream_addr,$uri", *lines)) == {"/a": (1, 2)}


def test_a_content_range_without_quotes(tmp_path):
    lines = f"{NEAR} /a 206 200 bytes 200-399/800 200", f"{NEAR} /b 200 50 - 50"
    problem = logged(tmp_path, "%h %U %>s %b %{Content-Range}o %{Content-Length}o", *lines)
    assert read(problem) == {"/a": (800, 0.25), "/b": (50, 1)}


@pytest.mark.parametrize("form", ["$remote_addr:$remote_port [$time_local] $uri", "%a:%{remote}p %t %U"])
def test_an_ipv6_address_before_its_port(form, tmp_path):
    lines = (f"{address}:4711 {WHEN} /a" for address in (NEAR, FAR, "2001:db8:0:1:2:3:4:5", f"::ffff:{NEAR}"))
    assert logged(tmp_path, form, *lines).demand.tolist() == [[2, 2]]


@pytest.mark.parametrize(("unit", "digits"), [("msec", "250"), ("usec", "250000")])
def test_a_fraction_of_a_second_right_before_the_zone(unit, digits, tmp_path, caplog):
    form = f"%h [%{{%FT%T}}t.%{{{unit}_frac}}t%{{%z}}t] %U"
    lines = (f"{NEAR} [2025-01-01T05:30:0{k}.{digits}+0530] /{k}" for k in range(3))
    with caplog.at_level(logging.INFO, "fastplace"):
        problem = logged(
            tmp_path, form, *lines, since="2025-01-01T00:00:01.25", until="2025-01-01T00:00:02.25"
        )
    assert problem.object_names == ("/1",) and "from 2025-01-01 00:00:01" in caplog.text


@pytest.mark.parametrize(
    ("header", "client"),
    [
        (f"by={FAR};for={NEAR};proto=https", 0),
        (f"host={NEAR};For=\\x22[{FAR}]:4711\\x22, for={PROXY}", 1),
        (f'for=\\"[{FAR}]\\";by={NEAR}', 1),
        (f"for=\\x22{NEAR}:_hidden\\x22", 0),
        (f"for=unknown;by={NEAR}", 1),
        (f"by={NEAR};for=_a1", 1),
    ],
)
def test_only_for_is_the_client_of_a_forwarded_header(header, client, tmp_path):
    """Where it is hidden, the address that connected counts."""
    peer = FAR if "unknown" in header or "_a1" in header else PROXY
    form, columns = '$remote_addr $uri "$http_forwarded"', {"client": "http_forwarded"}
    assert logged(tmp_path, form, f'{peer} /a "{header}"', columns=columns).demand[0, client] == 1


@pytest.mark.parametrize(
    "form",
    [
        "# ours\nlog_format a '$remote_addr - - [$time_local] '  # who's there\n"
        "  '\"$request\" $status $bytes_sent #1';# end",
        '# ours\nLogFormat "%h %l %u %t \\"%r\\" %>s %b #1" ours',
        "combined",
        "common",
    ],
)
def test_a_format_with_comments_or_by_its_name(form, tmp_path):
    assert read(logged(tmp_path, form, f'{NEAR} - - {WHEN} "GET /a HTTP/1.1" 200 700 #1')) == {"/a": (700, 1)}


def test_apaches_escapes_match_a_listing(tmp_path):
    write(tmp_path, {"current.csv": 'object,cache\n"/a""b\\c",near\n'})
    assert logged(tmp_path, '%h "%U" %b', rf'{NEAR} "/a\"b\\c" 700').current.tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("software", "names"),
    [
        ("Microsoft Internet Information Services 10.0", ("/Year Plan", "/c++")),
        ("other", ("/Year+Plan", "/c++")),
    ],
)
def test_iis_writes_a_plus_for_a_space(software, names, tmp_path):
    log = (
        f"#Software: {software}\n#Fields: c-ip cs-uri-stem sc-bytes\n{NEAR} /Year+Plan 300\n{NEAR} /c++ 300\n"
    )
    write(tmp_path, {"demand.log": log, "current.csv": "object,cache\nYear Plan,near\nc++,near\n"})
    problem, _ = load_with_notices(tmp_path, accept=())
    assert problem.object_names == names and (solve(problem).moves() == []) == (software != "other")


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_w3c_text_in_quotes(delimiter, tmp_path):
    rows = (delimiter.join([f'"{NEAR}"', name, "700"]) for name in ('"/a"', "/a", '"/my ""b"""'))
    assert read(logged(tmp_path, None, "#Fields: c-ip cs-uri-stem sc-bytes", *rows)) == {
        "/a": (700, 2),
        '/my "b"': (700, 1),
    }


def test_only_cloudflares_eyeballs_count(tmp_path):
    sources = "eyeball", "edgeWorkerFetch", "eyeball", "edgeWorkerCacheAPI", "tieredCache"
    lines = [
        json.dumps({"ClientIP": NEAR, "ClientRequestURI": "/a", "ClientRequestSource": s}) for s in sources
    ]
    assert logged(tmp_path, None, *lines).demand.sum() == 2
    assert load(tmp_path, columns={"source": ""}).demand.sum() == 5
