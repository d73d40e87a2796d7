"""Policies by name, with their options."""

import inspect
import pkgutil
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

from numpy.random import Generator

from graftsim.errors import InputError, suggest
from graftsim.matching.exchange import Matching
from graftsim.matching.markets import MARKETS
from graftsim.matching.pool import Pool
from graftsim.policies.declaration import SHARED_OPTIONS, Declaration, declaration_of
from graftsim.user_code import errors_at_users_line

_T = TypeVar("_T", bound=Callable[..., Any])
_entries: dict[str, "Entry"] = {}
_POLICY_METHODS = ("match", "assign")


@dataclass(frozen=True)
class Registered:
    """A policy or a strategy that a decorator has made known by name. It must pickle."""

    name: str
    target: Callable[..., Any]
    kind: ClassVar[str]

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.target) or "").partition("\n")[0]

    @property
    def built_in(self) -> bool:
        return self.target.__module__.startswith("graftsim.policies.")

    def register(self) -> None:
        raise NotImplementedError

    def _enter(self, known: dict[str, Self]) -> None:
        if not self.built_in and self.name in known and known[self.name].built_in:
            raise InputError(f"'{self.name}' is a built-in {self.kind}. Give yours another name.")
        known[self.name] = self

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        if self.built_in:
            return function(*arguments, **options)
        with errors_at_users_line(f"{self.kind} '{self.name}'", self.target):
            return function(*arguments, **options)


@dataclass(frozen=True)
class Entry(Registered):
    """A registered policy: a class with `match(pool, rng)`, or a function of those two."""

    markets: tuple[str, ...]
    declares: Declaration
    kind = "policy"

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The options: a class's arguments, or those of a function after the pool and the rng."""
        try:
            signature = inspect.signature(self.target, eval_str=True)
        except NameError:
            signature = inspect.signature(self.target)
        found = list(signature.parameters.values())[0 if inspect.isclass(self.target) else 2 :]
        return {p.name: p for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}

    def takes(self, option: str) -> bool:
        """Whether a policy's table may hold this key."""
        if option == "second_choice" and self.declares.takes_second_choice:
            return True
        return option in ("name", "every", *self.parameters)

    def register(self) -> None:
        if not self.built_in:
            _import_built_in()
        self._enter(_entries)

    def build(self, table: Mapping[str, Any]) -> Any:
        """A fresh policy from checked options. A user's errors are shown at the user's line."""
        options = {key: value for key, value in table.items() if key in self.parameters}
        if inspect.isclass(self.target):
            return self._call(self._policy_class, **options)
        return _FunctionPolicy(partial(self._call, self.target), options, self.declares)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the fields, and not what is cached."""
        return Entry, (self.name, self.target, self.markets, self.declares)

    @cached_property
    def _policy_class(self) -> type:
        """A user's class gets a subclass whose methods go through `_call`, and is left as it is."""
        base = cast(type, self.target)
        if self.built_in:
            return base

        def guarded(name: str) -> Callable[..., Any]:
            def method(policy: Any, /, *arguments: Any, **options: Any) -> Any:
                return self._call(getattr(super(subclass, policy), name), *arguments, **options)

            return method

        methods = {name: guarded(name) for name in _POLICY_METHODS if hasattr(base, name)}
        members = {"__module__": base.__module__, "declares": self.declares, **methods}
        subclass: Any = type(base.__name__, (base,), members)
        return cast(type, subclass)


class _FunctionPolicy:
    def __init__(
        self, function: Callable[..., Matching], options: Mapping[str, Any], declares: Declaration
    ) -> None:
        self._function, self._options, self.declares = function, options, declares
        for name in options.keys() & SHARED_OPTIONS:
            setattr(self, name, options[name])

    def match(self, pool: Pool, rng: Generator) -> Matching:
        return self._function(pool, rng, **self._options)


def policy(
    name: str, *, markets: Sequence[str] = tuple(MARKETS), declares: Declaration | None = None
) -> Callable[[_T], _T]:
    """Register a function `(pool, rng, **options) -> Matching`, or a class with `match`.

    Keyword arguments become the policy's options in a scenario, checked against their type
    annotations. `markets` are those in which the policy makes sense, and `declares` says what
    else it needs and offers.
    """
    if not isinstance(name, str):
        raise InputError('A policy needs a name: write @graftsim.policy("my-policy").')

    def register(target: _T) -> _T:
        Entry(name, target, tuple(markets), declaration_of(target, declares)).register()
        return target

    return register


def policies() -> Mapping[str, Entry]:
    """Every policy registered so far."""
    _import_built_in()
    return _entries


def find(name: object, market: str | None = None) -> Entry:
    """The policy of this name, which must fit the market if one is given."""
    known = policies()
    if isinstance(name, str) and name not in known:
        name = name.strip().lower() if name.strip().lower() in known else name
        load_installed()
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"unknown policy {name!r}. {suggest(name, known)} One of your own needs --plugin FILE."
        )
    entry = known[name]
    if market is not None and market not in entry.markets:
        fitting = ", ".join(sorted(e.name for e in known.values() if market in e.markets))
        raise InputError(
            f"policy '{name}' does not fit the {market} market (it is for: "
            f"{', '.join(entry.markets)}). Choose from: {fitting}."
        )
    return entry


@cache
def load_installed() -> None:
    """Register the policies that installed packages list under `graftsim.policies`."""
    from importlib.metadata import entry_points

    for point in entry_points(group="graftsim.policies"):
        try:
            target = point.load()
        except Exception as error:
            warnings.warn(f"The plug-in '{point.name}' failed to load: {error!r}", stacklevel=1)
            continue
        if callable(target) and all(entry.target is not target for entry in policies().values()):
            policy(point.name)(target)


@cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"graftsim.policies.{module.name}")
