"""From the words of a command line to scenario keys."""

import json
import re
import tomllib
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from socsimpy._errors import SocsimpyError
from socsimpy._text import shown
from socsimpy.study import scenario

_SETTING_TABLES: dict[str, type[BaseModel]] = {
    "engine": scenario.Engine,
    "sandwich": scenario.Sandwich,
    "weights": scenario.Liability,
}


def _value(text: str) -> Any:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return json.loads(text)
    return text


def key_values(settings: list[str] | None) -> dict[str, Any]:
    for setting in settings or []:
        if not re.match(r"[\w.-]+=.", setting):
            raise SocsimpyError(f"--set takes KEY=VALUE, not {shown(setting)}.")
    pairs = (setting.split("=", 1) for setting in settings or [])
    return {key.replace("-", "_"): _value(value) for key, value in pairs}


def files(names: list[str]) -> list[str] | dict[str, list[str]]:
    """A list, or a dict if the names are written female=FILE and male=FILE."""
    matches = [re.fullmatch(r"(female|male|all)=(.+)", name) for name in names]
    if not any(matches):
        return names
    if not all(matches):
        raise SocsimpyError("Label every file with female=, male= or all=, or none of them.")
    labelled: dict[str, list[str]] = {}
    for match in filter(None, matches):
        labelled.setdefault(match[1], []).append(match[2])
    return labelled


def _tables_of(key: str, result: dict[str, Any]) -> list[str]:
    """The scenario's tables in which a bare key belongs. An option of both readers goes to those that have files."""
    if key in scenario.Scenario.model_fields:
        return []
    settings = [name for name, table in _SETTING_TABLES.items() if key in table.model_fields]
    readers = [
        name
        for name, table in (("rates", scenario.OwnRates), ("prevalence", scenario.PrevalenceSource))
        if key in table.model_fields
    ]
    return settings or [name for name in readers if name in result] or readers[:1]


def overrides(
    flags: dict[str, Any],
    lists: dict[str, list[str] | None],
    named: dict[str, list[str] | None],
    settings: list[str] | None,
) -> dict[str, Any]:
    result = {key: value for key, value in flags.items() if value is not None}
    result |= {
        key: [_value(item) for word in words for item in word.split(",")] for key, words in lists.items() if words
    }
    if own := {role: files(names) for role in ("mortality", "fertility") if (names := named[role])}:
        result["rates"] = own
    if names := named["prevalence"]:
        result["prevalence"] = {"files": files(names)}
    for key, value in key_values(settings).items():
        table, _, name = key.rpartition(".")
        homes = [table] if table else _tables_of(name, result)
        for home in homes:
            result[home] = (result[home] if isinstance(result.get(home), dict) else {}) | {name: value}
        if not homes:
            result[name] = value
    return result
