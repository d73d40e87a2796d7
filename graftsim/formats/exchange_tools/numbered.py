"""Pools whose vertices are only numbered: PrefLib's .wmd and kidney_solver's .input."""

import re
from pathlib import Path

import numpy as np

from graftsim.errors import InputError
from graftsim.formats.blood_types import NOT_A_BLOOD_TYPE, blood_code
from graftsim.formats.exchange_tools.graphs import Graph, pool_of
from graftsim.formats.faults import Faults, shown
from graftsim.formats.pool_file import Options, PoolFile, check_size
from graftsim.formats.tables.reading import read_table
from graftsim.formats.tables.text import read_text
from graftsim.matching.arrays import Bools, Floats, Ints

_Lines = list[tuple[int, str]]
_ALTRUIST = re.compile("alturist|altruist", re.IGNORECASE)
_HEADER = re.compile(r"#\s*(NUMBER ALTERNATIVES|NUMBER EDGES|ALTERNATIVE NAME\s+(\d{1,9}))\s*:(.*)")


def read_wmd(text: str, path: Path, options: Options) -> PoolFile:
    """A PrefLib pool in either style, with the .dat file of the same stem if there is one."""
    lines = _lines(text, path)
    new_style = lines[0][1].startswith("#")
    names, count, lines = (_new_header if new_style else _old_header)(lines, path)
    n = len(names)
    givers, takers, weights = _arcs(lines, path, count, n, n, first=int(new_style))
    single = np.array([bool(_ALTRUIST.search(name)) for name in names], np.bool_)
    blood, donor_blood, pra = np.full(n, -1), np.full(n, -1), np.full(n, np.nan)
    if table := companion(path, ".dat"):
        flagged, blood, donor_blood, pra = _read_dat(table, single.tolist(), options)
        single |= flagged
    # Arcs into altruists only close chains into cycles; PrefLib gives them the weight 0.
    real = ~single[takers] & (weights != 0)
    place = np.where(single, -1, np.cumsum(~single) - 1)
    graph = Graph(
        patient_ids=[str(vertex + 1) for vertex in np.flatnonzero(~single)],
        donor_ids=[str(vertex + 1) for vertex in range(n)],
        owner=place,
        arcs=(givers[real], place[takers[real]], weights[real]),
        blood=blood[~single],
        donor_blood=donor_blood,
        pra=pra[~single],
    )
    if dummies := np.count_nonzero(~single[takers] & (weights == 0)):
        graph.notes.append(f"Arcs of weight 0 are not transplants: {dummies:,} were left out.")
    return pool_of(graph, path, options.seed)


def read_input(text: str, path: Path, options: Options) -> PoolFile:
    """A kidney_solver pool, with the .ndds file of the same stem if there is one."""
    n, arcs = _read_closed_list(text, path, None)
    donor_ids, owner = [str(i) for i in range(n)], list(range(n))
    if ndds := companion(path, ".ndds"):
        m, (givers, takers, weights) = _read_closed_list(read_text(ndds, options.encoding), ndds, n)
        arcs = np.r_[arcs[0], givers + n], np.r_[arcs[1], takers], np.r_[arcs[2], weights]
        donor_ids += [f"ndd{i}" for i in range(m)]
        owner += [-1] * m
    return pool_of(Graph(donor_ids[:n], donor_ids, owner, arcs), path, options.seed)


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside this one with the same stem and another suffix, packed or not."""
    stem = Path(re.sub(r"(?i)\.xz$", "", path.name)).stem
    names = [stem + end + packed for end in (suffix, suffix.upper()) for packed in ("", ".xz")]
    return next((path.parent / name for name in names if (path.parent / name).is_file()), None)


def _lines(text: str, path: Path) -> _Lines:
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    if not (lines := [(number, line) for number, line in numbered if line]):
        raise InputError(f"{path} is empty.")
    return lines


def _counts(line: tuple[int, str], path: Path) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,18})[\s,]+(\d{1,18})", line[1])
    if not found:
        raise InputError(
            f"{path}, line {line[0]}: {shown(line[1])} should be the numbers of vertices and arcs."
        )
    check_size(path, int(found[1]), int(found[1]))
    return int(found[1]), int(found[2])


def _old_header(lines: _Lines, path: Path) -> tuple[list[str], int | None, _Lines]:
    n, count = _counts(lines[0], path)
    names = []
    for vertex, (number, line) in enumerate(lines[1 : n + 1], 1):
        label, _, name = line.partition(",")
        if label.strip() != str(vertex):
            raise InputError(
                f"{path}, line {number}: {shown(line)} should name vertex {vertex} of {n}, "
                f"as in '{vertex},Pair {vertex}'."
            )
        names.append(name)
    if len(names) < n:
        raise InputError(f"{path} ends after {len(names)} of its {n} vertices. Copy it again.")
    return names, count, lines[n + 1 :]


def _new_header(lines: _Lines, path: Path) -> tuple[list[str], int | None, _Lines]:
    counts: dict[str, int] = {}
    names: dict[int, str] = {}
    for number, line in lines:
        if line[0] != "#" or not (found := _HEADER.match(" ".join(line.upper().split()))):
            continue
        if found[2]:
            names[int(found[2])] = found[3]
        elif re.fullmatch(r"\s*\d{1,18}", found[3]):
            counts[found[1]] = int(found[3])
        else:
            raise InputError(f"{path}, line {number}: {shown(line)} should end in a whole number.")
    n = counts.get("NUMBER ALTERNATIVES", len(names))
    check_size(path, n, n)
    if not n or (names and sorted(names) != list(range(1, n + 1))):
        raise InputError(
            f"{path}: the header must give '# NUMBER ALTERNATIVES: n' and then "
            f"'# ALTERNATIVE NAME i' for i from 1 to n. It has n = {n} and {len(names)} names."
        )
    arcs = [line for line in lines if line[1][0] != "#"]
    return [names.get(i + 1, "") for i in range(n)], counts.get("NUMBER EDGES"), arcs


def _read_closed_list(
    text: str, path: Path, pairs: int | None
) -> tuple[int, tuple[Ints, Ints, Floats]]:
    lines = _lines(text, path)
    n, count = _counts(lines[0], path)
    arcs = [line for line in lines[1:] if line[1].split()[:2] != ["-1", "-1"]]
    return n, _arcs(arcs, path, count, n, n if pairs is None else pairs, first=0)


def _arcs(
    lines: _Lines, path: Path, count: int | None, sources: int, targets: int, first: int
) -> tuple[Ints, Ints, Floats]:
    """Lines of source, target and weight, with the vertices renumbered from 0."""
    faults = Faults()
    fields = [line.replace(",", " ").split() for _, line in lines]
    after = [] if count is None else fields[count:]
    if not all(len(each) == 3 and "".join(each[:2]).isdecimal() for each in after):
        raise InputError(
            f"{path} announces {count:,} arcs, and from line {lines[-len(after)][0]} on has "
            "something else, such as chances of failure, which is not read. Remove those lines, "
            "and give a chance with --failure."
        )
    try:
        table = np.array(fields, np.float64).reshape(len(lines), 3)
    except ValueError:
        table = np.array([_three_numbers(each) for each in fields])
    ends = table[:, :2] - first
    readable = abs(table).max(axis=1) <= 1e12
    known = ((ends >= 0) & (ends < (sources, targets)) & (ends == np.floor(ends))).all(axis=1)
    for i in np.flatnonzero(~(readable & known)).tolist():
        problem = "is not an arc. Write its source, its target and its weight."
        if readable[i]:
            problem = (
                f"names a vertex that is not there. Sources run from {first} to "
                f"{sources - 1 + first}, and targets to {targets - 1 + first}."
            )
        faults.add(path, f"line {lines[i][0]}", f"{shown(lines[i][1])} {problem}")
    faults.check()
    if count not in (None, len(lines)):
        raise InputError(
            f"{path} announces {count:,} arcs but lists {len(lines):,}. Copy the whole file "
            "again, or correct the number."
        )
    return ends[:, 0].astype(np.int64), ends[:, 1].astype(np.int64), table[:, 2]


def _three_numbers(fields: list[str]) -> list[float]:
    try:
        source, target, weight = map(float, fields)
    except ValueError:
        return [np.nan] * 3
    return [source, target, weight]


def _read_dat(
    path: Path, named_single: list[bool], options: Options
) -> tuple[Bools, Ints, Ints, Floats]:
    """Each vertex's altruist flag, patient's and donor's blood types, and PRA."""
    table = read_table(path, ["Pair", "Patient", "Donor"], encoding=options.encoding)
    n = len(named_single)
    single, pra = np.zeros(n, np.bool_), np.full(n, np.nan)
    blood = {"Patient": np.full(n, -1), "Donor": np.full(n, -1)}
    if [row.text("Pair") for row in table] != [str(vertex + 1) for vertex in range(n)]:
        table.fault("Pair", f"it must number the {n} vertices of the .wmd file, in order from 1.")
        table.faults.check()
    for vertex, row in enumerate(table):
        flag = row.whole("Altruist", 0, 1)
        single[vertex] = bool(flag)
        if flag == 0 and named_single[vertex]:
            row.fault("Altruist", "the .wmd file calls this vertex an altruist. Make them agree.")
        if (value := row.real("Pra", 0, 1)) is not None:
            pra[vertex] = value
        for column, codes in blood.items():
            if (code := blood_code(row.text(column))) is not None:
                codes[vertex] = code
            elif column == "Donor" or not (flag or named_single[vertex]):
                row.fault(column, f"{shown(row.text(column))} {NOT_A_BLOOD_TYPE}")
    table.faults.check()
    return single, blood["Patient"], blood["Donor"], pra
