"""Lay out a suite as a table, which reads as plain text and as reStructuredText."""

from collections.abc import Callable

from .cases import linear_case
from .comparing import Row
from .suites import Suite
from .watching import Record

Column = tuple[str, Callable[[Row], str]]

LEGEND = """\
Times are in seconds, and MB is the peak memory of the whole process.
A time marked > hit the cap and counts as the cap.
A time marked ~ was taken beside other work: ours is then the wall time all the same,
and a peer's comes from its CPU time, with all work that threads share spread over
every core. A run that was not made shows as n/a."""
MISSING = "n/a"


def label(row: Row) -> str:
    """The case, without the scaling that all linear problems on its network share."""
    shared = linear_case(row.case.name, row.case.problem).setting
    return " ".join(str(row.case).replace(shared, "").split())


def format_suite(suite: Suite, rows: list[Row]) -> str:
    """The title, the table, any faults, and the verdict on each target."""
    columns = _columns(suite, rows)
    cells = [[heading for heading, _ in columns]]
    cells += [[cell(row) for _, cell in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = "  ".join("=" * width for width in widths)
    heading, *body = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
        for name, *figures in cells
    )
    notes = [_coverage(suite, rows)] if suite.peer else []
    notes += [f"{label(row)}: {fault}" for row in rows for fault in row.faults()]
    notes += [target.verdict(rows, len(suite.cases)) for target in suite.targets]
    title = [suite.title, "-" * len(suite.title), ""]
    table = [rule, heading, rule, *body, rule, ""]
    return "\n".join([*title, *table, *(f"- {note}" for note in notes), ""])


def _coverage(suite: Suite, rows: list[Row]) -> str:
    ends = [row.peer["status"] for row in rows if row.peer]
    text = f"The peer was run on {len(ends)} of {len(suite.cases)} cases"
    capped = ends.count("capped")
    return f"{text}, and hit the cap on {capped}." if capped else f"{text}."


def _columns(suite: Suite, rows: list[Row]) -> list[Column]:
    has_bounds = rows[0].is_integer
    columns: list[Column] = [
        ("case", label),
        ("time", lambda row: _time(row.ours, row.ours and row.ours.get("wall"))),
        ("CPU", lambda row: _field(row.ours, "cpu")),
        ("MB", lambda row: _megabytes(row.ours)),
        ("value", lambda row: _field(row.ours, "value", digits=10)),
    ]
    if has_bounds:
        columns.append(("bound", lambda row: _field(row.ours, "bound", digits=10)))
    if suite.peer or suite.baseline:
        columns += [
            (suite.peer or "baseline", lambda row: _time(row.peer, row.peer_seconds)),
            ("its CPU", lambda row: _field(row.peer, "cpu")),
            ("its MB", lambda row: _megabytes(row.peer)),
        ]
    if suite.peer:
        columns.append(("its value", lambda row: _field(row.peer, "value", digits=10)))
    if has_bounds:
        columns.append(("its bound", lambda row: _field(row.peer, "bound", digits=10)))
    elif suite.peer:
        columns.append(("speedup", _speedup))
    return [*columns, ("check", _check)]


def _number(number: float | None, digits: int = 3) -> str:
    if number is None:
        return MISSING
    return f"{number:.0f}" if abs(number) >= 10**digits - 1 else f"{number:.{digits}g}"


def _field(record: Record | None, name: str, digits: int = 3) -> str:
    return _number(record and record.get(name), digits)


def _megabytes(record: Record | None) -> str:
    return f"{record['memory'] / 1e6:.0f}" if record else MISSING


def _time(record: Record | None, seconds: float | None) -> str:
    if record is None:
        return MISSING
    if record["status"] == "failed":
        return "failed"
    if record["status"] == "capped":
        return f">{record['cap']:g}"
    return ("~" if record["disturbed"] else "") + _number(seconds)


def _speedup(row: Row) -> str:
    if not row.speedup:
        return MISSING
    return (">" if row.peer["status"] == "capped" else "") + _number(row.speedup)


def _check(row: Row) -> str:
    if row.faults():
        return "FAULT"
    if row.ours is None or "value" not in row.ours:
        return MISSING
    return row.checked_against()
