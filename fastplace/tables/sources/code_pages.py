"""Guess the Windows code page of text that is not UTF-8."""

import contextlib
import re

_PAGES = [*(f"cp{number}" for number in range(1252, 1258)), "cp1250", "cp1251", "cp874"]
_PAGES += ["cp932", "gbk", "cp949", "cp950"]

_PUNCTUATION = r"\xa0\u2013-\u2026€°«»©®"
_FOREIGN_RUN = re.compile(r"[^\x00-\x7f]+")
_WORD = re.compile(rf"[^\x00-@\[-`{{-\x7f{_PUNCTUATION}]+")
_SYMBOL = re.compile(r"[£¥§¿¡±\xd7]|[a-z]{0,2}[²³]")
_CYRILLIC = re.compile(r"[\u0400-\u042f]?[\u0430-\u045f]+|[\u0400-\u042f]{2,}")


def foreign_runs(text: str) -> set[str]:
    """The stretches of `text` that are not ASCII."""
    return set(_FOREIGN_RUN.findall(text))


def likeliest(sample: bytes, known: set[str]) -> str:
    """The page that spells the most `known` runs; else the first whose words look right; else statistics."""
    texts = {}
    for page in _PAGES:
        with contextlib.suppress(UnicodeError):
            texts[page] = sample.decode(page)
    matches = {page: len(foreign_runs(text) & known) for page, text in texts.items()}
    if any(matches.values()):
        return max(matches, key=matches.__getitem__)
    # A few names are too little for statistics, so the common pages are tried by their look first.
    for page, looks_right in (("cp1252", _is_latin), ("cp1250", _is_latin), ("cp1251", _is_cyrillic)):
        if page in texts and looks_right([word for word in _WORD.findall(texts[page]) if not word.isascii()]):
            return page
    import charset_normalizer

    match = charset_normalizer.from_bytes(sample, cp_isolation=list(texts)).best() if texts else None
    return next(iter(texts), _PAGES[0]) if match is None else match.encoding


def _is_latin(words: list[str]) -> bool:
    """Letters, with accents on only a few in a row."""
    return all(
        _SYMBOL.fullmatch(word) or (word.isalpha() and max(map(len, foreign_runs(word))) <= 2)
        for word in words
    )


def _is_cyrillic(words: list[str]) -> bool:
    """Other scripts come out with capitals inside their words, or with none at all."""
    return all(map(_CYRILLIC.fullmatch, words)) and any(word.istitle() for word in words)
