"""The format strings of nginx and Apache, and the formats that are known without one."""

import re
import time
from collections.abc import Container, Mapping
from typing import NamedTuple

from fastplace.errors import InputError

_VARIABLE = re.compile(r"\$(\{\w+\}|\w+)")
_DIRECTIVE = re.compile(r"%([<>!\d,]*)(?:\{([^}]*)\})?([<>]?)(\^[a-zA-Z]{2}|[a-zA-Z%])")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
# What stands around the format in the configuration of nginx, and of Apache.
_NGINX = re.compile(rf"(?:log_format\s+\S+\s+(?:escape=\w+\s+)?|(?='))((?:(?:{_QUOTED})\s*)+);?", re.DOTALL)
_APACHE = re.compile(rf"(?:LogFormat\s+|CustomLog\s+\S+\s+)?({_QUOTED})(?:\s+[\w-]+|;)?", re.IGNORECASE)
_COMMENT = re.compile(rf"({_QUOTED})|(?<![^\s;])#.*")
_AS_NGINX = {
    **{"h": "remote_addr", "a": "remote_addr", "u": "remote_user", "v": "server_name", "V": "host"},
    **{"r": "request", "m": "request_method", "U": "uri", "q": "args", "s": "status"},
    **{"b": "body_bytes_sent", "B": "body_bytes_sent", "O": "bytes_sent", "f": "request_filename"},
}
NUMBERS = frozenset({"status", "http_status", "body_bytes_sent", "bytes_sent", "object_size"})
UNNAMED, FRACTION = "_", "_fraction"
_EPOCH = re.compile(r"%\{(?:begin:|end:)?(?:[mu]?sec|%s)\}t(?:[.]?%\{(?:begin:|end:)?[mu]sec_frac\}t)?")
# The variables whose values are lists; those that mostly hold spaces; and those that may.
_LISTS = re.compile("addr|forwarded|upstream|client|range")
_SPACED = re.compile(
    "user_agent|^http_cookie$|content_(type|disposition)|modified|expires|cache_control|authorization"
    "|^date_|_date$|_dn(_legacy)?$|_v_(start|end)$"
)
_RARELY_SPACED = re.compile(
    "^(request|object|key|remote_user|request_body|ssl_client_verify)$|uri$|filename$|_root$|path_info$"
    "|script_name$|^cookie_|^geoip|^(sent_|upstream_)?(http|trailer)_(?!host$|referer$|.*(length|range|forwarded|_ip))"
)
NEVER, RARELY, MOSTLY = range(3)


class Field(NamedTuple):
    """A variable, and the text between it and the next."""

    name: str
    after: bytes
    layout: str = ""
    """Of `strftime`, where it is a part of Apache's time."""
    spaced: int = NEVER
    """How often it holds spaces at places that cannot be foreseen."""

    @property
    def is_list(self) -> bool:
        """Whether it may be like "192.0.2.7, 203.0.113.1". nginx also joins upstreams with " : "."""
        return not self.spaced and bool(_LISTS.search(self.name))

    @property
    def digits(self) -> int:
        """Of a fraction of a second."""
        return {"msec_frac": 3, "usec_frac": 6}.get(self.layout, 0)


def separators_inside(field: Field) -> int:
    """How often the text after a field is also within it, as a space is in every $time_local."""
    if field.layout:
        return time.strftime(field.layout, time.gmtime(1e9 + 1e6)).encode().count(field.after or b"\0")
    return {"request": 2, "time_local": 1}.get(field.name, 0) * (field.after == b" ")


class Format(NamedTuple):
    """What each line of a log holds."""

    fields: list[Field]
    """The first is unnamed, and stands for what comes before the first variable."""
    required: int
    """A line may end after so many."""
    padded: bool = False
    """Whether several spaces count as one."""
    closing: bytes | None = None
    """In a format that the user gave, what follows the last field."""


def _parsed(
    text: str,
    optional: str = "",
    padded: bool = False,
    layouts: Mapping[str, str] = {},
    free_text: Container[str] | None = None,
) -> Format:
    """`free_text` is given for a user's format, and has the fields that may hold anything."""
    start, *parts = _VARIABLE.split(text + optional)
    fields = [Field(UNNAMED, start.encode())]
    for name, after in zip((name.strip("{}") for name in parts[::2]), parts[1::2], strict=True):
        # Nothing parts the two, as in $uri$is_args$args.
        if len(fields) > 1 and not fields[-1].after and not fields[-1].digits:
            first = fields.pop().name
            name = "request_uri" if {"uri", "document_uri", "request_uri"} & {first, name} else first
        is_free = name in (free_text or ()) or _RARELY_SPACED.search(name)
        spaced = MOSTLY if _SPACED.search(name) else RARELY if is_free else NEVER
        fields.append(Field(name, after.encode(), layouts.get(name, ""), spaced))
    if not (closing := fields[-1].after):  # more may follow on the line
        fields[-1] = fields[-1]._replace(after=next(iter(re.findall(r"[\t,;|]", text)[-1:]), " ").encode())
    return Format(fields, len(fields) - optional.count("$"), padded, None if free_text is None else closing)


_COMMON = '$remote_addr $_[$time_local] "$request" $status $body_bytes_sent '
_COMBINED = '$_"$http_referer" "$http_user_agent"$_"$x_forwarded_for"'
_COMMON_LINE = r'[\w.:%-]+(, ?[\w.:%-]+)* [^\[]*\[[^\[\]]*\] ".*" \d\d\d (\d+|-)( |$)'
_HOST = r"([\w.-]+:\d+ (?!- )|[\w.-]*[a-z_] (?=\d+\.\d|[\da-f]*:))"
_SQUID = "$msec $elapsed $remote_addr $result/$status $bytes_sent $request_method $request_uri $user"
_S3 = (
    "$bucket_owner $bucket [$time] $remote_ip $requester $request_id $operation $key $request_line "
    "$http_status $error_code $bytes_sent $object_size $total_time"
)
_NAMED = dict.fromkeys(("common", "combined"), _parsed(_COMMON, _COMBINED))
_NAMED |= dict.fromkeys(("vhost_common", "vhost_combined"), _parsed("$host " + _COMMON, _COMBINED))
KNOWN = {
    re.compile(_HOST + _COMMON_LINE): _NAMED["vhost_combined"],
    re.compile(_COMMON_LINE): _NAMED["combined"],
    re.compile(r"\d{9,}\.\d+ +\d+ \S+ \w+/\d\d\d \d"): _parsed(_SQUID, padded=True),
    re.compile(r"\S+ \S+ \[[^\]]+\] \S+ \S+ \S+ [A-Z0-9]+\.[A-Z]"): _parsed(_S3),
}
"""Each format, by the look of one of its lines."""


def from_setting(setting: str) -> Format:
    """A format as it stands in a server's configuration, with or without the directive and its quotes."""
    text = setting.replace("\\\n", "").strip() if isinstance(setting, str) else ""
    if text in _NAMED:
        return _NAMED[text]
    bare = _COMMENT.sub(r"\1", text).strip()
    if match := _NGINX.fullmatch(bare) or _APACHE.fullmatch(bare):
        text = "".join(piece[1:-1] for piece in re.findall(_QUOTED, match[1]))
    text = re.sub(r"""\\([t"'\\])""", lambda escape: escape[1].replace("t", "\t"), text)
    layouts: dict[str, str] = {}
    free_text: set[str] = set()
    if not _VARIABLE.search(text):
        text = re.sub(
            r"(%\w)\}t%\{(?=%)", r"\1", _EPOCH.sub("${msec}", text)
        )  # two parts of a time that touch
        text = _with_variables(text, layouts, free_text)
    if not _VARIABLE.search(text):
        raise InputError(
            f"log_format: {setting!r} has no field such as $remote_addr or %h. In a shell, put the format "
            "in single quotes"
        )
    return _parsed(text, layouts=layouts, free_text=free_text)


def _with_variables(text: str, layouts: dict[str, str], free_text: set[str]) -> str:
    """Apache's directives under nginx's names. Of several for one field, only the best has the name."""
    directives = _DIRECTIVE.findall(text)
    names = [_name(argument, letter, layouts) for _, argument, _, letter in directives]
    ranks = [_rank(*directive) for directive in directives]
    free_text.update(name for name, (*_, letter) in zip(names, directives, strict=True) if letter in "Cenx")
    for k, name in reversed(list(enumerate(names))):
        if any(other == name and ranks[j] < ranks[k] for j, other in enumerate(names)):
            names[k] = "remote_host" if directives[k][1::2] == ("", "h") else UNNAMED
    # %b is the size of the reply, and %O what was sent of it.
    if "bytes_sent" in names:
        size = UNNAMED if "sent_http_content_length" in names else "sent_http_content_length"
        names = [size if name == "body_bytes_sent" else name for name in names]
    variables = iter(names)

    def as_variable(directive: re.Match[str]) -> str:
        variable = f"${{{next(variables)}}}"
        is_default_time = directive[4] == "t" and not _layout(directive[2] or "")
        return "%" if directive[4] == "%" else f"[{variable}]" if is_default_time else variable

    return _DIRECTIVE.sub(as_variable, text)


def _name(argument: str, letter: str, layouts: dict[str, str]) -> str:
    """Adds the layout of a time to `layouts`."""
    if letter == "t":
        if not (layout := _layout(argument)):
            return "time_local"
        layouts[name := FRACTION if layout.endswith("sec_frac") else f"_time{len(layouts)}"] = layout
        return name
    if not argument or letter in "haPT":
        return _AS_NGINX.get(letter, UNNAMED)
    if letter == "p":
        return "remote_port" if argument == "remote" else UNNAMED
    prefix = {"i": "http_", "o": "sent_http_", "^ti": "trailer_", "^to": "sent_trailer_"}.get(letter, "")
    return prefix + re.sub(r"\W", "_", argument.lower())


def _layout(argument: str) -> str:
    return re.sub("^(begin|end)(:|$)", "", argument)


def _rank(before: str, argument: str, after: str, letter: str) -> tuple[bool, ...]:
    """The least is best: the final status, the path that was asked for, and the client, not its proxy."""
    is_final = ">" in before + after
    is_conditional = any(map(str.isdigit, before))
    return is_conditional, bool(argument), letter == "h", is_final != (letter == "s")
