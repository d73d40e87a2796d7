"""What a worker does: some replications of one point, returned as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from graftsim.errors import InputError
from graftsim.scenarios.point import Point
from graftsim.studies.columns import Block, add_up, metric_block, stack, tally_blocks


@dataclass(frozen=True)
class PointJob:
    index: int
    point: Point
    values: Mapping[str, Any]
    large_tables: tuple[str, ...]
    trait_columns: Mapping[str, Mapping[str, pa.DataType]]
    """By table, those of any point of the sweep: all points must give the same columns."""

    @property
    def cost(self) -> float:
        return self.point.cost

    def tables(self, replications: range) -> dict[str, pa.Table]:
        large: dict[str, list[Block]] = {name: [] for name in self.large_tables}
        metrics, tallies = [], []
        for replication, (label, record, measures) in self.point.replicate_all(replications):
            whose = {"replication": replication, "policy": label}
            for name, blocks in large.items():
                blocks.append((whose, record.tables[name]))
            metrics.append(metric_block(replication, label, measures.metrics))
            tallies += tally_blocks(replication, label, measures)
        where = {"point": self.index}
        tables = {name: stack(blocks, {**self.values, **where}) for name, blocks in large.items()}
        for name in tables.keys() & self.trait_columns.keys():
            tables[name] = _ending_with(tables[name], self.trait_columns[name])
        return tables | {"metrics": stack(metrics, where), "tallies": add_up(stack(tallies, where))}


def trait_columns(points: Sequence[Point]) -> dict[str, dict[str, pa.DataType]]:
    columns: dict[str, dict[str, pa.DataType]] = {"patients": {}, "grafts": {}}
    for point in points:
        for table, name, trait in point.setup.trait_columns():
            kind = pa.string() if trait.is_text else pa.float64()
            if columns[table].setdefault(name, kind) != kind:
                raise InputError(
                    f"sweep: the trait '{name.removeprefix('donor_')}' is a number at one point "
                    "and text at another. Give it in the same form at all."
                )
    return columns


def _ending_with(table: pa.Table, columns: Mapping[str, pa.DataType]) -> pa.Table:
    """The table with these columns last, empty where it has none."""
    whole = table.drop_columns([name for name in columns if name in table.column_names])
    for name, kind in columns.items():
        has = name in table.column_names
        whole = whole.append_column(name, table[name] if has else pa.nulls(len(table), kind))
    return whole
