"""Checking a pandas table of commodities, and the line that converts another one."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx

# Each column, and the names under which people commonly keep it.
_NAMES = {
    "source": {"source", "origin", "from", "src", "start", "o", "s"},
    "sink": {"sink", "target", "destination", "dest", "to", "dst", "end", "d", "t"},
    "demand": {"demand", "trips", "amount", "volume", "quantity", "value", "flow"},
}
_STACK = "df.stack().dropna()"


def check_frame(frame: Any) -> None:
    """Raise unless each row is a commodity with a key of its own."""
    columns = frame.columns.tolist()
    if "source" not in columns or "sink" not in columns:
        raise nx.NetworkXError(
            "a table of commodities needs the columns 'source', 'sink' and optionally "
            f"'demand', but has {columns[:10]}: {_conversion(frame)}"
        )
    if frame.columns.has_duplicates:
        raise nx.NetworkXError(f"the table repeats a column: {columns}")
    check_unique(frame.index, "df.reset_index(drop=True)")
    used = [name for name in _NAMES if name in columns]
    for name in used:
        if (empty := frame[name].isna().to_numpy()).any():
            key = frame.index.tolist()[empty.argmax()]
            raise nx.NetworkXError(
                f"the {name} of commodity {key!r} is NaN: fill such rows, or drop "
                f"them with df.dropna(subset={used})"
            )


def check_unique(index: Any, remedy: str) -> None:
    if index.has_duplicates:
        key = index[index.duplicated()].tolist()[0]
        raise nx.NetworkXError(
            f"the index holds the keys of the commodities, but {key!r} stands in it "
            f"twice: pass {remedy} instead"
        )


def overlooked_demands(frame: Any) -> str | None:
    """What to say if a column of another name may be meant as the demands."""
    if not (renaming := _renaming(frame)):
        return None
    (name,) = renaming
    return (
        f"the table has no column 'demand': if {name!r} holds the demands, pass "
        f"df.rename(columns={renaming})"
    )


def _conversion(frame: Any) -> str:
    table, line = frame, "df"
    if frame.index.nlevels > 1 or _column_for(frame.index.name):
        table, line = frame.reset_index(allow_duplicates=True), "df.reset_index()"
    if renaming := _renaming(table):
        line += f".rename(columns={renaming})"
    if {"source", "sink"} <= set(map(_column_for, table.columns)):
        return f"pass {line}"
    is_numeric = frame.select_dtypes("number").shape == frame.shape
    is_square = set(map(str, frame.index)) == set(map(str, frame.columns))
    if len(frame.columns) > 1 and is_square:
        return f"it looks like an origin-destination matrix, so pass {_STACK}"
    if len(table.columns) < 2:
        return "give each commodity a row with its source and its sink"
    guess = f"if each row is a commodity, pass for example {line}"
    if is_numeric:
        return f"if it is an origin-destination matrix, pass {_STACK}; {guess}"
    return guess


def _column_for(name: Hashable) -> str | None:
    spelling = str(name).strip().lower()
    return next((column for column in _NAMES if spelling in _NAMES[column]), None)


def _renaming(frame: Any) -> dict[Hashable, str]:
    """Fill the absent columns by name, and then in order. Demands are numbers."""
    columns, numbers = frame.columns.tolist(), frame.select_dtypes("number").columns
    renaming: dict[Hashable, str] = {}
    for by_name in True, False:
        for column in _NAMES:
            if column in columns or column in renaming.values():
                continue
            for name in columns:
                is_free = name not in _NAMES and name not in renaming
                fits = column != "demand" or name in numbers
                if is_free and (_column_for(name) == column if by_name else fits):
                    renaming[name] = column
                    break
    return renaming
