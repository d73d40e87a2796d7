"""Which rows of a registry are read, and which of them belong to one patient."""

from collections import Counter
from collections.abc import Sequence

from graftsim.formats.faults import shown, some
from graftsim.formats.pool_file import Options
from graftsim.formats.registries.columns import Column, Person, columns_of, donor_prefixes
from graftsim.formats.registries.roles import Roles
from graftsim.formats.registries.standing import Standing, Standings
from graftsim.formats.registries.times import Times, find_arrivals
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.values import folded


class Entries:
    """A table's patients and non-directed donors, as far as `options.take` takes them."""

    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self._table, self._notes = table, notes
        self.roles, self._standings = Roles(table), Standings(table, options)
        self.is_history = self._standings.is_history
        if self.is_history or options.take == "history":
            find_arrivals(table)
        self.non_directed = {row: d for row in table if (d := self.roles.non_directed(row))}
        exactly = self.is_history and options.take == "history"
        standings = {
            row: self._standings.of(
                row, (None, 1) if row in self.non_directed else (None,), exactly=exactly
            )
            for row in table
        }
        self._note_inactive([row for row in table if standings[row].inactive])
        groups = self._by_patient([row for row in table if not standings[row].inactive])
        self.times = Times(table, {row: standings[row] for row in groups}, options, self.is_history)
        taken = self.times.standings
        if options.take == "waiting" or not self.is_history:
            self._note_gone([standing for standing in taken.values() if not standing.waits])
            taken = {row: standing for row, standing in taken.items() if standing.waits}
        self.rows = {row: groups[row] for row in taken}
        """For the first row of each, all her rows."""

    @property
    def columns(self) -> list[Column]:
        """Those that say who is in the pool, and so are no traits."""
        return [*self.roles.columns, *self._standings.columns]

    def taking_part(self, donors: Sequence[Person], patient: Row) -> list[Person]:
        """A patient who still waits may have lost some of her donors."""
        if not self.times.standings[patient].waits:
            return list(donors)
        standings = [self._standings.of(donor.row, (donor.number,)) for donor in donors]
        kept = [d for d, s in zip(donors, standings, strict=True) if s.waits and not s.inactive]
        if len(kept) < len(donors):
            self._notes.append("Donors who are marked as inactive or gone were left out.")
        return kept

    def _note_inactive(self, rows: list[Row]) -> None:
        if rows:
            numbers = some([str(row.number) for row in rows])
            self._notes.append(f"Rows marked as inactive or excluded were left out: {numbers}.")

    def _note_gone(self, gone: list[Standing]) -> None:
        if gone:
            kinds = Counter(
                min(s.possible) if len(s.possible) == 1 else "unspecified" for s in gone
            )
            counts = ", ".join(f"{kind.replace('_', ' ')} {n:,}" for kind, n in kinds.most_common())
            self._notes.append(f"Those who no longer wait were left out, by outcome: {counts}.")

    def _by_patient(self, rows: list[Row]) -> dict[Row, list[Row]]:
        """A patient with several donors may have a row for each."""
        first_with: dict[str, Row] = {}
        groups: dict[Row, list[Row]] = {}
        for row in rows:
            name = "" if row in self.non_directed else row.text("id")
            first = first_with.setdefault(name, row) if name else row
            if first is row:
                groups[row] = [row]
            elif problem := self._why_not_one_patient(groups[first], row):
                row.fault("id", f"{shown(name)} is also the id in row {first.number}{problem}")
            else:
                groups[first].append(row)
                self._notes.append("Rows with the same id are one patient, with a donor in each.")
        return groups

    def _why_not_one_patient(self, earlier: list[Row], row: Row) -> str:
        table, two_patients = self._table, "If they are two patients or listings, change one id."
        of_donors = []
        for column in columns_of(table):
            if column.donor or column.field == "crossmatch":
                of_donors.append(column)
            elif column.is_row_label or self._standings.is_switch(column):
                continue
            elif folded(column.value(row)) not in ("", folded(column.value(earlier[0]))):
                return (
                    f", where {table.label(column.position)} differs. {two_patients} If each row "
                    "is a donor of hers, make the rows agree, or start that heading with 'donor'."
                )
        if len(donor_prefixes(table)) > 1:
            return (
                f". {two_patients} If they are one, put all her donors in one row, as donor1, "
                "donor2 and so on."
            )
        repeated = any(all(c.value(row) == c.value(r) for c in of_donors) for r in earlier)
        is_numbered = "1" in table.heading("donor1_blood")
        if repeated or (is_numbered and not row.text("donor1_id")):
            return (
                f". {two_patients} If the row is there twice, remove it. If it is a further donor "
                "of hers, give each donor her own 'donor_id'."
            )
        return ""
