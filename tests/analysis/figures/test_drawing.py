from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from graftsim import match
from graftsim.analysis.figures.drawing import draw_matching
from graftsim.formats.pools import read_pool

EXAMPLES = Path(__file__).parents[3] / "examples" / "registries"


@pytest.mark.parametrize("name", ["lung_registry.csv", "kidney_arrivals.csv"])
def test_each_arrow_joins_a_donor_to_the_patient_she_gives_to(name):
    result = match(file := read_pool(EXAMPLES / name))
    ax = draw_matching(result, file, Figure().subplots())
    labels = [(*text.get_position(), text.get_text().partition(" (")[0]) for text in ax.texts]

    def beside(x, y, side):
        level = [each for each in labels if abs(each[1] - y) < 0.3 and (each[0] - x) * side > 0]
        return min(level, key=lambda each: abs(each[0] - x))[2]

    ends = [arrow._posA_posB for arrow in ax.findobj(FancyArrowPatch)]
    grafts = [graft for exchange in result.to_dict()["exchanges"] for graft in exchange["grafts"]]
    assert sorted((beside(*tail, -1), beside(*head, 1)) for tail, head in ends) == sorted(
        (graft["donor"], graft["patient"] or "waiting list") for graft in grafts
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_ids_stay_plain_text(cli, tmp_path):
    ids = ["$a_{$", "<b>&", "山田"]
    rows = [f"{name},{pair}" for name, pair in zip(ids, ["A,B", "B,A", "O,A"], strict=True)]
    (path := tmp_path / "a.csv").write_text("\n".join(["id,blood,donor1_blood", *rows]), "utf-8")
    for suffix, start in [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]:
        assert cli("match", path, "--draw", tmp_path / f"a.{suffix}").status == 0
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    texts = {each.text for each in ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")}
    assert {"$a_{$ (A)", "<b>& (B)", "山田 (O)"} <= texts


def test_only_grafts_of_second_choice_are_dashed():
    result = match(file := read_pool(EXAMPLES / "kidney_arrivals.csv"))

    class Marked(list):
        second_choices = frozenset(next(iter(result)).grafts[:1])

    ax = draw_matching(Marked(result), file, Figure().subplots())
    styles = [
        each.get_linestyle() for each in ax.get_children() if isinstance(each, FancyArrowPatch)
    ]
    assert styles.count("dashed") == 1 < len(styles)
