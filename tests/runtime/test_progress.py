"""The live line."""

import math

from fastplace.runtime.progress import describe, live_line


def test_the_line_has_cost_bound_and_gap():
    assert describe(2000, 1500, 1.25) == "   1.2 s   cost 2,000   bound 1,500   gap 25.00%"
    assert describe(math.inf, -math.inf, 0) == "   0.0 s   cost -   bound -   gap -"


def test_a_large_cost_reads_as_in_a_summary():
    assert "cost 4.615 PB x ms   bound 4.6 PB x ms" in describe(4.615092217e15, 4.6e15, 0, " x ms")
    assert "cost 4.615e+15 " in describe(4.615092217e15, 0, 0)


def test_silence_when_piped(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with live_line() as show:
        assert not show(2, 1, 0)
    assert capsys.readouterr() == ("", "")
