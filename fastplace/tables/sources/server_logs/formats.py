"""The format strings of nginx and Apache, and the formats that are known without one."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

from fastplace.errors import InputError

_VARIABLE = re.compile(r"\$(\{\w+\}|\w+)")
_DIRECTIVE = re.compile(r"%[<>!\d,]*(?:\{([^}]*)\})?[<>]?(\^t[io]|[a-zA-Z%])")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# What stands around the format in the configuration of nginx, and of Apache.
_NGINX = re.compile(rf"(?:log_format\s+\S+\s+(?:escape=\w+\s+)?|(?='))((?:(?:{_QUOTED})\s*)+);?", re.DOTALL)
_APACHE = re.compile(rf"(?:LogFormat\s+|CustomLog\s+\S+\s+)?({_QUOTED})(?:\s+[\w-]+|;)?", re.IGNORECASE)
_AS_NGINX = {
    **{"h": "remote_addr", "a": "remote_addr", "u": "remote_user", "v": "server_name", "V": "host"},
    **{"r": "request", "m": "request_method", "U": "uri", "q": "args", "s": "status"},
    **{"b": "body_bytes_sent", "B": "body_bytes_sent", "O": "bytes_sent"},
}
UNNAMED, FRACTION = "_", "_fraction"
_EPOCH = re.compile(r"%\{(?:begin:|end:)?(?:[mu]?sec|%s)\}t(?:[.]?%\{(?:begin:|end:)?[mu]sec_frac\}t)?")


class Field(NamedTuple):
    """A variable, and the text between it and the next."""

    name: str
    after: bytes
    layout: str = ""
    """Of `strftime`, where it is a part of Apache's time."""


class Format(NamedTuple):
    """What each line of a log holds."""

    fields: list[Field]
    """The first is unnamed, and stands for what comes before the first variable."""
    required: int
    """A line may end after so many."""
    padded: bool = False
    """Whether several spaces count as one."""


def _parsed(text: str, optional: str = "", padded: bool = False, layouts: Mapping[str, str] = {}) -> Format:
    start, *parts = _VARIABLE.split(text + optional)
    fields = [Field(UNNAMED, start.encode())]
    for name, after in zip((name.strip("{}") for name in parts[::2]), parts[1::2], strict=True):
        if len(fields) > 1 and not fields[-1].after:  # nothing parts the two, as in $uri$is_args$args
            first = fields.pop().name
            name = "request_uri" if {"uri", "request_uri"} & {first, name} else first
        fields.append(Field(name, after.encode(), layouts.get(name, "")))
    if not fields[-1].after:  # more may follow on the line
        fields[-1] = fields[-1]._replace(after=next(iter(re.findall(r"[\t,;|]", text)[-1:]), " ").encode())
    return Format(fields, len(fields) - optional.count("$"), padded)


_COMMON = '$remote_addr $_[$time_local] "$request" $status $body_bytes_sent '
_COMBINED = '$_"$http_referer" "$http_user_agent"$_"$x_forwarded_for"'
_COMMON_LINE = r'[\w.:%-]+(, ?[\w.:%-]+)* [^\[]*\[[^\[\]]*\] ".*" \d\d\d (\d+|-)( |$)'
_HOST = r"([\w.-]+:\d+ (?!- )|[\w.-]*[a-z_] (?=\d+\.\d|[\da-f]*:))"
_SQUID = "$msec $elapsed $remote_addr $result/$status $bytes_sent $request_method $request_uri $user"
_S3 = (
    "$bucket_owner $bucket [$time] $remote_ip $requester $request_id $operation $key $request_line "
    "$http_status $error_code $bytes_sent $object_size $total_time"
)
KNOWN = {
    re.compile(_HOST + _COMMON_LINE): _parsed("$host " + _COMMON, _COMBINED),
    re.compile(_COMMON_LINE): _parsed(_COMMON, _COMBINED),
    re.compile(r"\d{9,}\.\d+ +\d+ \S+ \w+/\d\d\d \d"): _parsed(_SQUID, padded=True),
    re.compile(r"\S+ \S+ \[[^\]]+\] \S+ \S+ \S+ [A-Z0-9]+\.[A-Z]"): _parsed(_S3),
}
"""Each format, by the look of one of its lines."""


def from_setting(setting: str) -> Format:
    """A format as it stands in a server's configuration, with or without the directive and its quotes."""
    text = setting.replace("\\\n", "").strip() if isinstance(setting, str) else ""
    if match := _NGINX.fullmatch(text) or _APACHE.fullmatch(text):
        text = "".join(piece[1:-1] for piece in re.findall(_QUOTED, match[1]))
    text = re.sub(r"""\\([t"'\\])""", lambda escape: escape[1].replace("t", "\t"), text)
    layouts: dict[str, str] = {}
    if not _VARIABLE.search(text):
        text = re.sub(
            r"(%\w)\}t%\{(?=%)", r"\1", _EPOCH.sub("${msec}", text)
        )  # two parts of a time that touch
        text = _DIRECTIVE.sub(functools.partial(_as_variable, layouts), text)
    if not _VARIABLE.search(text):
        raise InputError(
            f"log_format: {setting!r} has no field such as $remote_addr or %h. In a shell, put the format "
            "in single quotes"
        )
    return _parsed(text, layouts=layouts)


def _as_variable(layouts: dict[str, str], directive: re.Match[str]) -> str:
    """Adds the layout of a time to `layouts`."""
    argument, letter = directive.groups()
    if letter == "%":
        return letter
    if letter == "t":
        if not (layout := re.sub("^(begin|end)(:|$)", "", argument or "")):
            return "[${time_local}]"
        layouts[name := FRACTION if layout.endswith("sec_frac") else f"_time{len(layouts)}"] = layout
        return f"${{{name}}}"
    if argument and letter not in "ha":
        name = {"i": "http_", "o": "sent_http_"}.get(letter, "") + re.sub(r"\W", "_", argument.lower())
        return f"${{{name}}}"
    return f"${{{_AS_NGINX.get(letter, UNNAMED)}}}"
