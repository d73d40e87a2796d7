import csv
import html
import io
import re
import shutil
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import graftsim
from graftsim.analysis.report import typeset
from graftsim.analysis.report.parts import Table
from graftsim.analysis.report.runs import run_report
from graftsim.analysis.report.workbook import workbook
from graftsim.studies.results import view_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
slow = pytest.mark.slow


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def text_of(folder):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page_of(folder))).split())


def figures_of(folder):
    return re.findall('<figure id="figure-([^"]*)"', page_of(folder))


def copy_of(results, tmp_path):
    return shutil.copytree(results.folder, tmp_path / "copy")


def test_the_headline_is_the_paired_interval_of_the_patients_table(organ, awkward):
    served = organ.patients.assign(n=organ.patients["outcome"] == "transplanted")
    counts = served.pivot_table("n", "replication", "policy", aggfunc="sum")
    best = counts.mean().idxmax()
    gain = counts[best] - counts[awkward[0]]
    said = re.search(
        rf"{re.escape(best)} transplants (\S+) more patients than {re.escape(awkward[0])} "
        r"\(95% interval (\S+) to (\S+)\)",
        text_of(organ.folder),
    )
    level = 1 - 0.05 / 6  # Four policies make six pairs.
    expected = (gain.mean(), *stats.ttest_1samp(gain, 0).confidence_interval(level))
    assert list(map(float, said.groups())) == pytest.approx(expected, abs=0.5)


@slow
def test_a_report_shows_only_what_applies(sweep, residency):
    assert not [name for name in figures_of(sweep.folder) if re.search("pra|region|rank", name)]
    assert "transplant" not in text_of(residency.folder).partition("To bear in mind")[2]


@slow
def test_a_reproduction_lists_every_cell_with_its_verdict(reproduction):
    cells, text = reproduction.summary(), text_of(reproduction.folder)
    for row in cells.itertuples():
        assert f"{row.variant}{row.measure}{row.verdict}{row.published_mean:.2f}" in text
    assert re.search(rf"agrees with (all|\d+ of the) {len(cells)} published figures", text)


@slow
def test_a_kidney_reproduction_draws_the_matching_rate_against_pool_size():
    results = graftsim.reproduce("kidney-1993-2002", replications=2, jobs=1)
    cells = results.summary().query("measure == 'simulation'")
    chart = next(c for c in results._report(0).charts() if c.name.endswith("matching-rate"))
    ax = chart.draw(ax=Figure().subplots())
    for line, (_, rows) in zip(ax.lines, cells.groupby("variant"), strict=True):
        assert list(line.get_xdata()) == list(rows["n"])
        assert list(line.get_ydata()) == pytest.approx(list(rows["mean"] / rows["n"]))
    assert ax.collections[-1].get_offsets()[0].tolist() == [25, 8.9992 / 25]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"arrivals": {"per_period": 12}, "replications": 1}, "One replication gives no intervals"),
        (
            {"periods": 4, "arrivals": {"per_period": 9}, "departures": {"rate": 0.1, "notice": 4}}
            | {"policies": [{"name": "last-chance", "every": 4}]},
            "last-chance transplants",
        ),
        ({"population": "stuck.toml"}, "No policy transplants any patients, of 6 arriving"),
        (
            {"arrivals": {"per_period": 1e-9, "process": "poisson"}},
            "No policy transplants any patients, of 0 arriving",
        ),
        (
            {"population": "stuck.toml", "sweep": {"compatibility": ["full", "blood"]}},
            "No policy transplants any patients in any setting",
        ),
    ],
)
@slow
def test_a_run_with_little_to_show_has_a_sensible_report(keys, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stuck.toml").write_text(
        'markets = ["lung"]\npatients = [{ female = 1, blood = { O = 1 } }]\n'
        "donors = { female = 1, blood = { A = 1 } }\n"
        "weight = { female = { mean = 60, sd = 1 }, male = { mean = 60, sd = 1 } }"
    )
    usual = {"market": "lung", "periods": 3, "arrivals": {"per_period": 2}, "replications": 2}
    scenario = graftsim.Scenario(**usual | {"policies": ["direct-only", "two-way"]} | keys)
    text = text_of(graftsim.run(scenario, out="out", jobs=1).folder)
    assert said in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@slow
def test_the_command_rebuilds_the_page_and_exports_everything(organ, awkward, cli, tmp_path):
    folder = copy_of(organ, tmp_path)
    (folder / "report.html").unlink()
    done = cli("report", folder, "--figures", "svg", "--tables", "md,latex", "--csv")
    exports = folder / "exports"
    assert done.status == 0 and str(exports / "waits.svg") in done.out.splitlines()
    assert page_of(folder) == page_of(organ.folder)
    assert {path.stem for path in exports.glob("*.svg")} == set(figures_of(folder))

    def lettering(name):
        return {each.text for each in ElementTree.parse(exports / name).findall(".//{*}text")}

    assert set(awkward) <= lettering("waits.svg") & lettering("transplants.svg")
    assert {"$a_{$", "東京"} <= lettering("share-transplanted-by-region.svg")
    latex = (exports / "differences.tex").read_text("utf-8")
    assert " & \\textless{}script\\textgreater{}alert(1)" in latex
    assert "\n\\$x\\_1\\$ & " in latex and "\n東京 \\& Seoul & " in latex
    assert "| \\$x\\_1\\$ |" in (exports / "outcomes.md").read_text("utf-8")

    for name in ("patients", "grafts", "periods"):
        saved, table = pd.read_csv(exports / f"{name}.csv"), getattr(organ, name)
        assert list(saved) == list(table)
        numbers = list(table.select_dtypes("number"))
        pd.testing.assert_frame_equal(saved[numbers], table[numbers], check_dtype=False)
    with (exports / "patients.csv").open(encoding="utf-8-sig") as file:
        assert {row["region"] for row in csv.DictReader(file)} == {"'=north", "$a_{$", "東京"}


@slow
def test_exports_of_earlier_results_go_and_the_users_files_stay(tmp_path):
    scenario = graftsim.Scenario(
        market="lung",
        arrivals={"per_period": 20},
        policies=["direct-only", {"name": "two-way", "label": "東京 $a_{$"}],
    )
    results = graftsim.run(scenario, replications=2, jobs=1, out=tmp_path)
    results.report(figures=["png", "pdf"])
    exports = tmp_path / "exports"
    (exports / "mine.png").write_text("mine")
    results.report()
    assert (exports / "transplants.png").read_bytes().startswith(b"\x89PNG")
    assert (exports / "transplants.pdf").read_bytes().startswith(b"%PDF")
    graftsim.run(scenario, replications=3, jobs=1, out=tmp_path)
    assert [path.name for path in exports.iterdir()] == ["mine.png"]


@slow
def test_any_point_of_a_sweep_can_be_shown_in_detail(sweep, cli, tmp_path):
    assert cli("report", folder := copy_of(sweep, tmp_path), "--point", 4).status == 0
    assert "With US patients and 8 arrivals per period." in text_of(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--figures", "jpg"], "figures cannot be written as 'jpg'"),
        (["--tables", "docx"], "Choose from: md, tex, xlsx."),
        (["--point", "6"], "Choose from 0 to 5."),
        (["--csv"], "without --summaries-only"),
    ],
)
@slow
def test_bad_requests_are_refused_before_anything_is_written(options, message, sweep, cli):
    done = cli("report", sweep.folder, *options)
    assert done.status == 2 and message in done.err
    assert not (sweep.folder / "exports").exists()


def test_the_workbook_has_numbers_as_numbers_and_labels_as_text(organ, awkward):
    book = openpyxl.load_workbook(io.BytesIO(workbook(run_report(view_of(organ)))))
    assert "95% interval" in book["finding"]["A4"].value
    sheet = next(sheet for sheet in book if sheet.title.endswith("by-region"))
    header, *rows = list(sheet.iter_rows(values_only=True))[2:]
    summary = organ.summary("share_transplanted").set_index(["group", "policy"])
    place = header.index("share transplanted")
    assert len(rows) == 3 * len(awkward)
    for row in rows:
        saved = summary.loc[f"region={row[0]}", row[1]]
        assert row[place] == pytest.approx(saved["mean"])
        assert row[place + 1] == pytest.approx(saved["ci_high"] - saved["mean"])
    assert (sheet["A4"].value, sheet["A4"].data_type) == ("=north", "s")


def test_a_report_gives_its_inputs_and_changes_in_words_and_no_column_of_zeros():
    changes = {"periods": 4, "geography.regions": 2, "departures.rate": 0.03, "period_days": 91}
    results = graftsim.run(graftsim.Scenario.load("lung", changes), replications=3, jobs=1)
    report = run_report(view_of(results))
    tables = {table.name: table for table in report.tables()}
    assert "chance of leaving per quarter 3% (was 0%)" in report.description
    assert ("Chance of leaving per quarter", "3%", "assumed") in tables["inputs"].rows
    assert any("Ergin" in source for _, _, source in tables["inputs"].rows)
    assert [row[0] for row in tables["policies"].rows] == results.policies

    place = tables["waits"].header.index("mean wait of everyone (months)")
    waits = results.summary("mean_wait_all", "all")["mean"]
    assert [row[place].estimate.mean for row in tables["waits"].rows] == pytest.approx(
        list(3 * waits)
    )
    for table in tables.values():
        assert not re.search(r"\w\.\w+ =|\w=\w|period\b", str((table.header, table.title)))
        for column in list(zip(*table.rows, strict=True))[table.left :]:
            assert re.search("[1-9]", "".join(column)), table.name


def test_a_folder_without_results_is_refused(cli, tmp_path):
    done = cli("report", tmp_path)
    assert done.status == 2 and "holds no results" in done.err


def test_typeset_tables_keep_every_character_as_text():
    table = Table("t", "a\nb", ["x", "y"], [["[1] a--b\\c~^{#}%", "−1.0 ± 2%"], ["a|b\n<i>", "–"]])
    assert typeset.latex(table, {}).splitlines()[5:7] == [
        r"{[}1{]} a-{}-b\textbackslash{}c\textasciitilde{}\textasciicircum{}\{\#\}\% & "
        r"$-$1.0 $\pm$ 2\% \\",
        r"a\textbar{}b \textless{}i\textgreater{} & -- \\",
    ]
    assert typeset.markdown(table, {}).splitlines()[-1] == r"| a\|b \<i\> | – |"
    quoted = Table("t", "a", ["x"], [['"1"']])
    assert r"\texttt{\char34}1\texttt{\char34} \\" in typeset.latex(quoted, {})


@slow
def test_a_page_says_why_exchanges_outnumber_outcomes_after_a_warm_up(sweep, tmp_path):
    keys = {"market": "kidney", "periods": 3, "warm_up": 1, "policies": ["two-way"]}
    scenario = graftsim.Scenario(**keys, arrivals={"per_period": 10})
    graftsim.run(scenario, replications=2, jobs=1, out=tmp_path)
    assert "who arrived during it" in (tmp_path / "report.html").read_text("utf-8")
    assert "who arrived during it" not in (sweep.folder / "report.html").read_text("utf-8")
