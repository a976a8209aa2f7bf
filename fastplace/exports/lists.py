"""What each cache must fetch and delete."""

import re
from typing import NamedTuple

import numpy as np

from fastplace.common.doubts import Doubt
from fastplace.exports.paths import Files, names_of
from fastplace.model.instance import has_origin
from fastplace.report.answer import Answer, plan_of
from fastplace.report.plan import Plan
from fastplace.tables import notices


class Lists(NamedTuple):
    """Sorted paths, relative to the folder that a cache serves."""

    fetch: list[str]
    delete: list[str]
    hold: list[str]
    """All that the plan gives it."""


def lists_of(answer: Answer, files: Files) -> list[Lists]:
    """They compare paths and not objects, since two names may be one file."""
    plan = plan_of(answer)
    if plan and not has_origin(plan.problem):
        _guard_against_loss(plan)
    today = plan.start if plan else np.zeros_like(files.placement)
    lists = []
    for i, (before, after) in enumerate(zip(today.T, files.placement.T, strict=True)):
        old, new = {*files.paths[before], *files.retired[i]} - {""}, set(files.paths[after])
        lists.append(Lists(sorted(new - old), sorted(old - new), sorted(new)))
    return lists


def as_lines(paths: list[str]) -> str:
    """rsync takes #a and ;a for comments, and rclone does not find ./#a. Such a path stands in both ways."""
    return re.sub(r"(?m)^[#;].*", r"\g<0>\n./\g<0>", "\n".join([*paths, ""]))


def _guard_against_loss(plan: Plan) -> None:
    """Lists have no order, so they may also lose an object of which no copy stays in place."""
    if plan.lost:
        plan.moves("export")
    moving = plan.start.any(axis=1) & plan.goal.any(axis=1) & ~(plan.start & plan.goal).any(axis=1)
    if names := notices.listed(names_of(plan.problem, moving)):
        notices.doubt(
            Doubt.LOSS,
            "export",
            f"every copy of {names} moves, and no origin has it, so a cache that deletes before the others "
            "have fetched loses it. Follow --moves, which has a safe order",
        )
