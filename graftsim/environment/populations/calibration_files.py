"""Reading a calibration, built in or the user's own."""

from functools import cache
from pathlib import Path

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.environment.populations.kidney import KidneyCalibration
from graftsim.environment.populations.liver import LiverCalibration
from graftsim.environment.populations.lung import LungCalibration
from graftsim.environment.populations.standing_pool import StandingPoolCalibration
from graftsim.environment.settings.schema import parse
from graftsim.errors import InputError, suggest
from graftsim.formats.tables.text import read_toml

_FORMS: dict[str, type[Calibration]] = {
    "lung": LungCalibration,
    "liver": LiverCalibration,
    "kidney": KidneyCalibration,
    "liver-kidney": LiverCalibration,
}


def find_calibration(name: str, market: str, folder: Path, files: dict[str, Path]) -> Calibration:
    """The built-in calibration of this name, or else the file, which is then noted in `files`."""
    if name.strip().lower() in calibration_files():
        calibration = _built_in(name.strip().lower())
    elif name.lower().endswith(".toml") or (folder / name).is_file():
        files[name] = folder / name
        calibration = read_calibration(folder / name)
    else:
        raise InputError(
            f"unknown population '{name}'. {suggest(name, _fitting(market))} "
            "A calibration of your own is a .toml file."
        )
    if market not in calibration.markets:
        raise InputError(
            f"population '{name}' is not for the {market} market. "
            f"Choose from: {', '.join(_fitting(market))}."
        )
    return calibration


def source_of(name: str, folder: Path) -> str:
    """What a calibration says of where its figures are from."""
    if name.strip().lower() in calibration_files():
        return _built_in(name.strip().lower()).source
    return read_calibration(folder / name).source


def read_calibration(path: Path) -> Calibration:
    table = read_toml(path)
    markets = table.get("markets")
    forms = {_FORMS.get(str(market)) for market in markets} if isinstance(markets, list) else set()
    if len(forms) != 1 or (form := forms.pop()) is None:
        raise InputError(
            f'{path}: markets = {markets!r} is not possible. Write markets = ["lung"], ["kidney"], '
            '["liver"] or ["liver", "liver-kidney"]; `graftsim show japan` prints an example.'
        )
    if form is KidneyCalibration and {"patients", "bands"} & set(map(str.lower, table)):
        form = StandingPoolCalibration
    try:
        return parse(form, table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@cache
def _built_in(name: str) -> Calibration:
    return read_calibration(calibration_files()[name])


def _fitting(market: str) -> list[str]:
    return [name for name in calibration_files() if market in _built_in(name).markets]
