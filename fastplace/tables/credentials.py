"""Passwords, signatures and session ids in URLs, which must reach no output."""

import re
from collections.abc import Sequence

_SECRET_NAME = re.compile(
    r"(?i).*(signature|token|secret|passw|credential|sess|hmac|auth(?!or)|(api|access).?key).*"
    r"|sign?|sid|pwd|pass|key|jwt|md5|policy|hdnt[sl]|cfid"
)
# Without a scheme a path must follow, since image:tag@digest holds no password.
_USER = re.compile(r"""(?<=://)[^/?#\s]*@|(?<![^\s"',])[^/@:\s"',]+:[^/@\s"']*@(?=[\w.-]+(?::\d+)?/)""")
_PATH_PARAMETER = re.compile(r"(?:;|%3[bB])([\w.-]+)(?:=|%3[dD])[^/;?#\s]*")
# As ASP.NET writes a session into the path: /(S(lit3py55t21z5v55vlm25s55))/page.aspx.
_COOKIELESS = re.compile(r"/\((?:[A-Z]\([\w-]+\))+\)(?=/)")
# In a path a short value is more likely a partition, such as /session=3/.
_PARAMETER = re.compile(r"(?:[?&;#]|[/~](?=[\w.-]+=[^/\s]{16}))([\w.-]+)=[^&;/~\s]*")
_QUERY = re.compile(r"""(?:\?|%3[fF])[^\s"']+""")


def may_be_in_paths(text: str) -> bool:
    """A quick test of many names at once, for whether `without_in_path` would change any."""
    return "@" in text or ";" in text or ("(" in text and "/(" in text) or ("%" in text and "%3" in text)


def without_in_path(url: str) -> str:
    """Less the user, the password and any session id before the query."""
    return _PATH_PARAMETER.sub(_unless_secret, _COOKIELESS.sub("", _USER.sub("", url)))


def without_in_query(url: str) -> str:
    """Less the parameters whose names give them away."""
    path, _, query = url.partition("?")
    kept = "&".join(part for part in query.split("&") if not _SECRET_NAME.fullmatch(part.partition("=")[0]))
    return f"{path}?{kept}" if kept else path


def are_in(text: str) -> bool:
    """Whether some URL in `text` seems to have one."""
    if "%3" in text:  # a URL within a URL
        text = re.sub("(?i)%3d", "=", re.sub("(?i)%3[fb]|%26", "&", text))
    if "=" in text and any(map(_SECRET_NAME.fullmatch, set(_PARAMETER.findall(text)))):
        return True
    return bool(("@" in text and _USER.search(text)) or ("/(" in text and _COOKIELESS.search(text)))


def first_with_one(names: Sequence[str]) -> str | None:
    """The first name that seems to have one."""
    return next(filter(are_in, names), None) if are_in("\n".join(names)) else None


def hidden(text: str) -> str:
    """For a message. Any query may be a signature, so none is shown."""
    return _PARAMETER.sub(_unless_secret, _QUERY.sub("?...", without_in_path(text)))


def _unless_secret(parameter: re.Match[str]) -> str:
    return "" if _SECRET_NAME.fullmatch(parameter[1]) else parameter[0]
