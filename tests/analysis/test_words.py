import pytest

from graftsim.analysis.report.estimate import Estimate, cells
from graftsim.analysis.words import Calendar, group_words, key_words, setting_words, trait_of
from graftsim.environment.settings.market import Settings

MONTHS = Calendar(30)


@pytest.mark.parametrize(
    ("days", "periods", "span", "in_a_year"),
    [
        (None, 20, "20 periods", None),
        (30, 24, "2 years", 12),
        (30.44, 18, "18 months", 12),
        (30, 1, "1 month", 12),
        (91, 4, "1 year", 4),
        (7, 52, "1 year", 52),
        (7, 2, "14 days", 52),
        (10, 3, "30 days", 36),
        (365, 15, "15 years", 1),
    ],
)
def test_a_length_of_time_is_in_the_unit_that_suits_it(days, periods, span, in_a_year):
    assert (Calendar(days).span(periods), Calendar(days).periods_in(1)) == (span, in_a_year)


def test_a_wait_is_converted_with_its_interval():
    wait = Estimate(2.0, 1.8, 2.2)
    assert wait.text("mean_wait_all", Calendar(91)) == "6.0 months (95% interval 5.4 to 6.6)"
    assert wait.text("mean_wait_all") == "2.00 periods (95% interval 1.80 to 2.20)"


@pytest.mark.parametrize(
    ("estimate", "metric", "cell"),
    [
        (Estimate(123.456, 110, 136.912), "transplants", "123 ± 13"),
        (Estimate(123.456, 123, 123.912), "transplants", "123.5 ± 0.5"),
        (Estimate(0.4567, 0.45, 0.4634), "share_transplanted", "45.7% ± 0.7%"),
        (Estimate(30_163_595, 28_729_194, 31_597_996), "cost_saved", "30,200,000 ± 1,400,000"),
        (Estimate(6, 5, 9), "median_wait", "6 (5 to 9)"),
        (Estimate(200, 200, 200), "arrivals", "200"),
        (Estimate(), "transplants", "–"),
    ],
)
def test_a_figure_is_as_precise_as_its_interval(estimate, metric, cell):
    assert estimate.cell(metric) == cell


def test_no_interval_is_rounded_away():
    wide, narrow = Estimate(50, 40, 60), Estimate(0.04, 0.01, 0.07)
    assert cells([wide, wide, narrow], "transplants")[1:] == ["50 ± 10", "0.04 ± 0.03"]
    assert Estimate(5, 0.2, 9.8).interval("transplants") == " (95% interval 0.2 to 9.8)"


@pytest.mark.parametrize(
    ("group", "trait", "words"),
    [
        ("pra=0-19", "pra", "with a PRA of under 20%"),
        ("blood=O & cpra=95-100", "blood & cpra", "of blood type O and with a PRA of 95% or more"),
        ("region=Tyne & Wear", "region", "in region Tyne & Wear"),
        ("urgent=1", "urgent", "marked urgent"),
    ],
)
def test_a_group_in_words(group, trait, words):
    assert (trait_of(group), group_words(group)) == (trait, f"patients {words}")


def test_a_level_of_one_is_yes_only_where_the_other_is_zero():
    assert group_words("stage=1", among=["stage=1", "stage=2"]) == "patients whose stage is 1"
    assert group_words("grade=1", "doctors") == "doctors at hospitals of grade 1"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("geography.regions", 4, "4 regions"),
        ("geography.regions", 1, "1 region"),
        ("departures.rate", 0.03, "a 3% chance of leaving per month"),
        ("policies.*.every", 6, "6 months between match runs"),
        ("policies.mine.max_size", 3, "up to 3 patients in an exchange under mine"),
        ("chains.bridge_donors", False, "no bridge donors"),
    ],
)
def test_a_setting_in_words(key, value, words):
    assert setting_words({key: value}, MONTHS) == words


def test_no_key_is_shown_as_it_is_written():
    def keys(table, prefix=""):
        for name, value in table.items():
            yield from (
                keys(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name]
            )

    for key in keys(Settings(market="kidney").model_dump()):
        assert not set("._{}") & set(key_words(key)), key
