"""The ways in which logs and listings spell one resource. A million names are respelled as one text."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from urllib.parse import unquote

PEER_PATH = "/.fastplace"
"""Below this, exported caches serve one another."""

_URL = re.compile(r"https?://", re.IGNORECASE)
_SERVER = re.compile(r"^\w+://[^/]*")
_HOST = re.compile(r"(?:https?|s3)://([^/]*)|([\w.-]+\.[a-z]{2,}|[\d.]{7,})/", re.IGNORECASE)
# In the one text, this stands before each name.
_START = "\0"
_URL_START = re.compile(r"(\0(?i:https?)://[^/\0]*)")
_NOT_THEMSELVES = {ord(char): f"%{ord(char):X}" for char in "%?\\"}
_ESCAPES = re.compile("(%{0}(?:%{0})*)".format("[0-9a-fA-F]{2}"))


def host(name: str) -> str:
    """A host's name without its port, in lower case. A dash is none."""
    return re.sub(r"\.?(:\d+)?$", "", name.rpartition("@")[2].lower()).strip("-")


def joined(start: str, rest: str) -> str:
    """A host and its path, or two parts of a name."""
    return rest if not start or _URL.match(rest) else f"{start}/{rest.removeprefix('/')}"


def resources(names: Sequence[str], only_host: str = "") -> list[str]:
    """The same for each spelling of a URL or a path, less the host where there is only one."""
    return _as_resources(names).replace(f"{_START}{only_host}/", f"{_START}/").split(_START)[1:]


def as_listed(names: Sequence[str]) -> list[str]:
    """What a listing of files would say. CloudFront and S3 encode a path twice."""
    text = _decoded(_as_resources(names), kept="00")
    for start in ("s3://", "./", "/"):
        text = text.replace(_START + start, _START)
    return text.split(_START)[1:]


def as_urls(paths: Sequence[str]) -> list[str]:
    """The names under which these files are requested."""
    return ["/" * (path[:1] != "/") + path.translate(_NOT_THEMSELVES) for path in paths]


def decoded_paths(names: Sequence[str], only_host: str = "") -> list[str]:
    """The paths that a web server finds in these URLs. Only a zero byte stays escaped."""
    text = _as_resources([_SERVER.sub("", name) for name in names], kept="00").replace(
        f"{_START}{only_host}/", f"{_START}/"
    )
    return text.split(_START)[1:]


def folders_of(paths: Iterable[str]) -> set[str]:
    """Those that these paths lie in, at any depth."""
    found: set[str] = set()
    while paths := {path.rpartition("/")[0] for path in paths} - found - {""}:
        found |= paths
    return found


def hosts_in(names: Sequence[str]) -> set[str]:
    """The hosts that these names start with. Unless most have one, site.old/ is taken for a folder."""
    found = [match[1] or match[2] for match in map(_HOST.match, names) if match]
    return set(map(host, set(found))) if 2 * len(found) > len(names) else set()


def without_host(path: str, hosts: set[str]) -> str | None:
    """The rest of a listed path that starts with one of `hosts`."""
    start, _, rest = path.partition("/")
    return rest if start in hosts else None


def _as_resources(names: Sequence[str], kept: str = "00|2F|3F") -> str:
    text = _START.join(["", *names])
    if text.count(_START) > len(names):
        return _as_resources([name.replace(_START, "%00") for name in names], kept)
    text = _replaced(_URL_START, lambda url: _START + host(url.partition("//")[2]), text)
    if "\\" in text:  # Apache, and nginx's escape=json, put a backslash before these two
        text = text.replace("\\\\", "%5C").replace('\\"', "%22")
    # nginx writes bytes that are not ASCII as \xC3. Decoded, a slash or a question mark makes another path.
    return _decoded(text.replace("\\x", "%"), kept)


def _decoded(text: str, kept: str) -> str:
    def decode(escapes: str) -> str:
        return unquote(re.sub(f"%({kept})", r"%25\1", escapes.upper()), errors="surrogateescape")

    return _replaced(_ESCAPES, decode, text)


def _replaced(pattern: re.Pattern[str], replace: Callable[[str], str], text: str) -> str:
    """As `re.sub`, with one call for each distinct match."""
    parts = pattern.split(text)
    parts[1::2] = map(functools.cache(replace), parts[1::2])
    return "".join(parts)
