"""Which columns of a table hold its lists, and which only look as if they did."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache

from graftsim.formats.faults import shown, some
from graftsim.formats.residency import words
from graftsim.formats.residency.names import Names
from graftsim.formats.tables.headings import key
from graftsim.formats.tables.table import Table
from graftsim.formats.tables.values import EMPTY_MARKS, numbers_in, unbracketed
from graftsim.formats.tables.workbooks.cells import why_unreadable

SEPARATORS = re.compile(r"[;|\n,=>/]")
_NO_ONE = ("na", "none", "no", "notranked", "unranked", "unacceptable")


@lru_cache(maxsize=4096)
def rank_in(cell: str) -> float | None:
    """The rank in a cell of a grid: `2`, `2nd`, `Second choice`, or `2.5` as ties are averaged."""
    rank: float | None = None
    if len(numbers := numbers_in(cell)) == 1:
        rank = numbers[0]
    elif not re.search("[-−+%<>]", cell):
        rank = words.place_of(cell)
    return rank if rank and rank >= 1 else None


def names_no_one(cell: str) -> bool:
    """Whether the cell is empty, holds a dash, or says `none`, `N/A` or the like."""
    return cell in EMPTY_MARKS or key(cell) in _NO_ONE or not cell.strip("-–—")


class ListColumns:
    """The positions of a table's lists, in each of three layouts. A row may use any one of them."""

    def __init__(self, table: Table, fixed: Sequence[str], listed: str, names: Names):
        self.table = table
        self.listed = listed
        """Whom the lists name: "doctor" or "hospital"."""
        self.names = names
        self.grid: dict[int, str] = {}
        """A column for each name, with ranks in its cells."""
        self.places: list[int] = []
        """A column for each place, best first."""
        self.run: list[int] = []
        """A column with the whole list, and those to its right into which the list runs on."""
        self._by_key: dict[str, list[str]] = {}
        for name in names:
            self._by_key.setdefault(key(name), []).append(name)
        self._cells = table.filled
        free = [
            position
            for position, heading in enumerate(table.headings)
            if table.columns[position] not in fixed
            and (heading or position in self._cells)
            and (heading in names or not words.is_remark(heading))
        ]
        self._find_grid(free)
        self._find_places_and_run([position for position in free if position not in self.grid])
        self.used = {*self.grid, *self.places, *self.run}
        self._check_direction()
        self.unused = [p for p in free if p in self._cells and p not in self.used]
        """The filled columns that nothing reads, remarks aside."""
        self._refuse_lookalikes(self.unused)

    def _find_grid(self, free: list[int]) -> None:
        headings = self.table.headings
        numbers = {headings[position] for position in free if headings[position].isdecimal()}
        if "1" in numbers and all(number in self.names for number in numbers):
            self.table.fault(
                None,
                f"the headings 1, 2 and so on may be places or {self.listed}s. Write 'choice 1' "
                "for a place, or 'rank of [1]' for a column of ranks.",
            )
        for position in free:
            heading = headings[position]
            if ("1" in numbers and heading in numbers) or (name := self._named_by(heading)) is None:
                continue
            if name in self.grid.values():
                self.table.fault(None, f"two columns hold ranks for {shown(name)}. Remove one.")
            self.grid[position] = name
        if self.grid:
            note = (
                f"the cells under each {self.listed} are read as ranks, with 1 for the best and "
                "no rank for unacceptable."
            )
            ranked = set(self.grid.values())
            if absent := [name for name in self.names if name not in ranked]:
                note += f" These have no column, so no one ranks them: {some(absent)}."
            self.table.notes.append(f"{self.table.source}: {note}")

    def _named_by(self, heading: str) -> str | None:
        ending = words.ending(heading)
        # Where names are numbers, `Choice [2]` and `rank_2` are still places.
        if ending.isdecimal() and not re.search(r"\b(of|for)\W+\d+\W*$", heading):
            ending = ""
        for text in filter(None, (heading, ending)):
            if text in self.names:
                return self.names.meant_by(text)
            if len(alike := self._by_key.get(key(text), [])) == 1 and not key(text).isdecimal():
                return alike[0]
        return None

    def _find_places_and_run(self, free: list[int]) -> None:
        table = self.table
        numbered: dict[int, list[int]] = {}
        for span in self._spans(free):
            heading = table.headings[span[0]]
            place = words.place_of(heading)
            if place is None and not self._heads_whole_list(span):
                if not self._asks_for_names(span):
                    continue
                place = words.place_within(heading)
                meaning = "the list, best first" if place is None else f"choice {place}"
                table.notes.append(f"{table.source}: column {shown(heading)} is read as {meaning}.")
            if rival := self.run if place is None else numbered.get(place):
                both = f"{table.label(rival[0])} and {table.label(span[0])}"
                table.fault(None, f"the columns {both} stand for the same thing. Remove one.")
            if place is None:
                self.run = span
            else:
                numbered[place] = span
            if any(position in self._cells for position in span[1:]):
                note = f"the lists under {shown(heading)} are read on to the right, best first"
                table.notes.append(f"{table.source}: {note}.")
        if self.run and min(numbered, default=0) == 2 and numbered[2][0] == self.run[-1] + 1:
            numbered[1], self.run = self.run, []  # headed Rank, 2, 3
        for place in sorted(numbered):
            if numbered[place][1:] and (
                place < max(numbered) or table.headings[numbered[place][1]]
            ):
                problem = f"several columns stand for place {place} on the list"
                table.fault(None, f"{problem}. Keep one, and join tied names with '='.")
            self.places += numbered[place]

    def _spans(self, free: list[int]) -> list[list[int]]:
        """The columns, each with those to its right that repeat its heading or have none."""
        headings = self.table.headings
        spans: list[list[int]] = []
        for position in free:
            follows = spans and spans[-1][-1] == position - 1
            if follows and headings[position] in ("", headings[spans[-1][0]]):
                spans[-1].append(position)
            else:
                spans.append([position])
        return spans

    def _heads_whole_list(self, span: list[int]) -> bool:
        heading, column = self.table.headings[span[0]], self.table.columns[span[0]]
        if column in ("preferences", "choices", "ranking"):
            return True
        if column == "hospitals" and self.listed == "hospital":
            return True
        says_list = words.names_a_list(heading) or words.names_a_list(column)
        return says_list and not self._lone_numbers(span)

    def _lone_numbers(self, span: list[int]) -> bool:
        """One number a row under `Rank` or `Priority` may be the row's own standing."""
        cells = self._cells.get(span[0], [])
        return len(span) == 1 and bool(cells) and all(map(str.isdecimal, cells))

    def _asks_for_names(self, span: list[int]) -> bool:
        """Whether a longer heading speaks of a list, above cells that name the other side."""
        heading = self.table.headings[span[0]]
        if self._lone_numbers(span) and words.place_within(heading) is None:
            return False
        return words.speaks_of_lists(heading) and self._share_named(span[0]) > 0.5

    def _share_named(self, position: int) -> float:
        """The share of the column's filled cells that name someone of the other side."""
        cells = self._cells.get(position, [])
        named = [cell for cell in cells if self._has_name(cell)]
        return len(named) / len(cells) if cells else 0

    def _has_name(self, cell: str) -> bool:
        cell = unbracketed(cell)
        parts = {cell, *SEPARATORS.split(cell), *re.split(r"[;|\n]", cell)}
        if all(key(word) in self._by_key for word in cell.split()):
            return True
        return any(key(part) in self._by_key or part.strip() in self.names for part in parts)

    def _check_direction(self) -> None:
        for position in sorted(self.used):
            question = self.table.headings[position].lower()
            question = question.replace(self.grid.get(position, "").lower(), "")
            if words.may_put_best_last(question):
                self.table.fault(
                    None,
                    f"the column {self.table.label(position)} may not put the best first. Give "
                    "ranks, with 1 for the best, under a heading that says 'rank'.",
                )
            elif position not in self.grid and words.may_list_the_unwanted(question):
                self.table.fault(
                    None,
                    f"the column {self.table.label(position)} may list those who are not wanted. "
                    "List the acceptable ones, best first, under a heading that says 'ranking'.",
                )

    def _refuse_lookalikes(self, unused: list[int]) -> None:
        """No list may be cut short, or give way to a lottery, for a heading that is not known."""
        ranks = [position for position in unused if self._holds_ranks(position)]
        has_lists = any(position in self._cells for position in self.used)
        for position in unused:
            heading, share = self.table.headings[position], self._share_named(position)
            if has_lists:
                # Beside lists, a headed column of numbers is more likely an age or a count.
                by_chance = heading and self._lone_numbers([position])
                alike = (share >= 0.5 and not by_chance) or (bool(self.grid) and position in ranks)
            else:
                unreadable = any(map(why_unreadable, self._cells[position]))
                alike = share > 0 or unreadable or (position in ranks and len(ranks) > 1)
            meant = words.misspelt_list_word(heading)
            if position in ranks and not meant:
                close = get_close_matches(words.ending(heading) or heading, self.names, 1, 0.75)
                meant = close[0] if close and (self.grid or not has_lists) else None
            if alike or meant or words.speaks_of_lists(heading):
                guess = f" Did you mean '{meant}'?" if meant else ""
                self.refuse(position, guess)

    def refuse(self, position: int, guess: str = "") -> None:
        self.table.fault(
            None,
            f"the column {self.table.label(position)} looks like ranking data, and is not "
            f"understood.{guess} Head it 'ranking', 'choice 1' or with a {self.listed}'s "
            "name, or start its heading with 'note' to leave it out.",
        )

    def _holds_ranks(self, position: int) -> bool:
        ranks = [rank_in(cell) for cell in self._cells[position] if not names_no_one(cell)]
        fitting = [rank for rank in ranks if rank and (self.grid or rank <= len(self.names))]
        return 2 * len(fitting) > len(ranks)
