"""The one checker of options, for the public functions and for the programs that call them.

A function states, with `checked`, what values each keyword takes and which keywords go together. A program
takes its options' types and defaults from that statement, and applies the same rules before it reads.
"""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from wavetools.core.domains import SIZE, WHOLE, Domain
from wavetools.errors import (
    UnknownKeywordError,
    WavetoolsError,
    option_name,
    register_keyword,
    require_among,
    suggestion,
)

Function = TypeVar("Function", bound=Callable[..., Any])
Names = str | Iterable[str]  # in a string they have spaces between them
Kind = Domain | tuple[str, ...]  # the numbers, or the choices, that a keyword takes

_USUAL_KINDS: dict[str, Kind] = {"threads": WHOLE, "memory": SIZE, "seed": WHOLE}


def _split(names: Names) -> list[str]:
    return names.split() if isinstance(names, str) else list(names)


class Options:  # not a dataclass, which would cost every program a millisecond
    """The values of one call, and the ways to refuse those that would have no effect.

    Attributes
    ----------
    values
        By keyword, with the defaults filled in. From a program, a file is still its name.
    given
        The keywords that were typed, or in Python that differ from their defaults.
    spellings
        The options that are not spelled like their keywords.
    """

    def __init__(
        self, values: Mapping[str, Any], given: frozenset[str], spellings: Mapping[str, str]
    ) -> None:
        self.values, self.given, self.spellings = values, given, spellings

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def has(self, names: Names) -> bool:
        """Whether any of them was given."""
        return not self.given.isdisjoint(_split(names))

    def refuse(self, names: Names, mode: str) -> None:
        """Refuse these, which have no effect in this mode, such as ``--method svd``."""
        if idle := sorted(self.given.intersection(_split(names))):
            raise WavetoolsError(f"{self._as_given(idle[0])} has no effect with {mode}; leave it out")

    def allow_only(self, names: Names, mode: str) -> None:
        """Refuse all but these."""
        self.refuse(self.given.difference(_split(names)), mode)

    def only_for(self, selector: str, users: Mapping[str, Collection[str | None]]) -> None:
        """Refuse each key's names unless ``selector``, such as ``method``, has one of that key's values."""
        for names, choices in users.items():
            if self[selector] not in choices:
                self.refuse(names, f"{self._option(selector)} {self[selector]}")

    def needs(self, names: Names, company: Names) -> None:
        """Refuse these unless one of ``company`` was given too."""
        if (strays := sorted(self.given.intersection(_split(names)))) and not self.has(company):
            wanted = " or ".join(map(self._option, _split(company)))
            raise WavetoolsError(f"{self._as_given(strays[0])} has no effect alone; add {wanted}")

    def _option(self, name: str) -> str:
        return self.spellings.get(name) or option_name(name)

    def _as_given(self, name: str) -> str:
        return self._option(name).replace("--", "--no-", 1) if self[name] is False else self._option(name)


class Specification:
    """What `checked` was told of a function."""

    def __init__(
        self,
        name: str,
        signature: inspect.Signature,
        kinds: Mapping[str, Kind],
        rules: Callable[[Options], None] | None,
        aliases: Mapping[str, str],
    ) -> None:
        self.name, self.signature, self.kinds, self.rules, self.aliases = (
            name,
            signature,
            kinds,
            rules,
            aliases,
        )
        self.defaults = {
            key: p.default for key, p in signature.parameters.items() if p.default is not p.empty
        }

    def apply_rules(self, given: Mapping[str, Any], required: Mapping[str, Any] | None = None) -> None:
        """Apply the rules to the keywords that were given, and to the arguments that have no default."""
        if self.rules:
            spellings = {keyword: option for option, keyword in reversed(list(self.aliases.items()))}
            values = {
                **dict.fromkeys(self.signature.parameters),
                **self.defaults,
                **(required or {}),
                **given,
            }
            self.rules(Options(values, frozenset(given), spellings))

    def check_call(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        parameters = self.signature.parameters
        is_open = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        for name in () if is_open else keywords:
            if name not in parameters:
                hint = suggestion(name, parameters, f"see help({self.name})")
                raise UnknownKeywordError(f"{self.name} has no argument {name}; {hint}")
        try:
            values = self.signature.bind(*args, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{self.name}() {error}") from None
        for name in self.kinds.keys() & values.keys():
            if isinstance(kind := self.kinds[name], Domain):
                kind.check(option_name(name), values[name])
            else:
                require_among(name, values[name], kind)
        for name, value in values.items():
            if isinstance(value, str) and isinstance(self.defaults.get(name), bool):
                raise WavetoolsError(f"{name} is a switch, and any text would turn it on; give True or False")
        given = {
            name: value
            for name, value in values.items()
            if name in self.defaults and _differs(value, self.defaults[name])
        }
        self.apply_rules(given, values)


def _differs(value: Any, default: Any) -> bool:
    """Whether a value says more than its default, so that spelling a default out is never refused."""
    if value is None or default is None:
        return (
            value is not None and value is not False and not (isinstance(value, tuple | list) and not value)
        )
    return not np.array_equal(value, default)


def _with_forwarded(signature: inspect.Signature, forwards: Iterable[Any]) -> inspect.Signature:
    """The signature with the keywords that ``**options`` stands for written out."""
    parameters = {name: p for name, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
    keyword_only = inspect.Parameter.KEYWORD_ONLY
    for target in forwards:
        if isinstance(target, Mapping):
            added = [inspect.Parameter(name, keyword_only, default=value) for name, value in target.items()]
        else:
            added = [p for p in inspect.signature(target).parameters.values() if p.default is not p.empty]
        for parameter in added:
            parameters.setdefault(parameter.name, parameter.replace(kind=keyword_only))
    return signature.replace(parameters=list(parameters.values()))


def checked(
    rules: Callable[[Options], None] | None = None,
    /,
    *,
    forwards: Iterable[Any] = (),
    aliases: Mapping[str, str] | None = None,
    **kinds: Kind,
) -> Callable[[Function], Function]:
    """Check a public function's arguments before each call.

    Parameters
    ----------
    rules
        Refuses combinations. A program calls it before it opens any file, so it asks of a cube or a table
        only whether that was given.
    forwards
        What ``**options`` is passed on to: classes or functions, whose keywords with defaults are accepted,
        or mappings from keywords to defaults. They appear in the signature, and any other is refused.
    aliases
        The keyword for each option that is not spelled like it, as in ``{"--catalog": "events"}``.
    **kinds
        For each keyword a `Domain`, or a tuple of choices. ``threads``, ``memory`` and ``seed`` need none.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        signature = _with_forwarded(signature, forwards) if forwards else signature
        names = signature.parameters.keys()
        assert kinds.keys() <= names, f"{function.__name__} has no {kinds.keys() - names}"
        all_kinds = {name: kind for name, kind in _USUAL_KINDS.items() if name in names} | kinds
        specification = Specification(function.__qualname__, signature, all_kinds, rules, aliases or {})
        for option, name in ({option_name(name): name for name in names} | dict(aliases or {})).items():
            kind = kinds.get(name, ())
            register_keyword(option, name, () if isinstance(kind, Domain) else kind)

        @functools.wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            try:
                specification.check_call(args, keywords)
                return function(*args, **keywords)
            except WavetoolsError as error:
                error.aliases = aliases
                raise

        vars(call).update(specification=specification, __signature__=signature)
        return cast(Function, call)

    return decorate


def specification_of(function: Callable[..., Any]) -> Specification:
    """That of a `checked` function; or for any other callable, what its signature alone says."""
    found = getattr(function, "specification", None)
    return found or Specification(function.__qualname__, inspect.signature(function), {}, None, {})
