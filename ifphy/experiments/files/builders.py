"""From the tables of an experiment file to the parts that the registry knows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ifphy import codes
from ifphy._core import checks, keys, registry
from ifphy._core.errors import InputError, located
from ifphy._core.parts import built_with
from ifphy.channels.base import as_channel
from ifphy.codes.code import checked_code
from ifphy.codes.efficiency import RATE_KEYS, Wanted, held_to, with_rate
from ifphy.codes.interleaving import INTERLEAVERS
from ifphy.links.medium import check_fit

_SIZES = ("tx", "rx", "blocks")
_OF_THE_LINK = ("bicm", "decoder", "efficiency", "shaping", "users")


@dataclass
class Parts:
    """Builds each different table once, however many users and combinations have it."""

    folder: Path
    _built: dict[str, Any] = field(default_factory=dict)

    def part(self, kind: str, table: Any) -> Any:
        return self._once((kind, table), lambda: build(kind, table, self.folder))

    def user_codes(
        self, tables: list[dict[str, Any]], wanted: list[Wanted | None], blocks: int, nest: bool
    ) -> Callable[[], list[codes.Code]]:
        """Check the users' tables at once, and return the function that does the slow work."""
        names = [repr((sorted(x.items()), y, blocks)) for x, y in zip(tables, wanted, strict=True)]
        plans = {
            name: CodePlan(table, self.folder, blocks, own)
            for name, table, own in zip(names, tables, wanted, strict=True)
        }
        first, *others = plans.values()

        def built() -> list[codes.Code]:
            if nest and others and all(map(first.nests_with, others)):
                chain = self._once(list(plans), partial(first.nested, others))
                return [chain[list(plans).index(name)] for name in names]
            return [self._once(name, plans[name].build) for name in names]

        return built

    def _once(self, key: object, build: Callable[[], Any]) -> Any:
        if repr(key) not in self._built:
            self._built[repr(key)] = build()
        return self._built[repr(key)]


def build(kind: str, table: Any, folder: Path) -> Any:
    """Build a channel, a precoder or a decoder."""
    builder, rest = _builder(kind, table)
    if kind != "channel":
        return built_with(builder, keys.checked(builder, rest, folder))
    # Sizes that follow from other keys may be stated too, and must then agree.
    stated = keys.checked(_sizes, {name: rest[name] for name in _SIZES if name in rest})
    taken = keys.keys_of(builder)
    rest = {name: value for name, value in rest.items() if name in taken or name not in stated}
    channel = built_with(builder, keys.checked(builder, rest, folder, also=_SIZES))
    for name, value in stated.items():
        if (found := getattr(as_channel(channel), name)) != value:
            raise InputError(f"{name} = {value}, but this channel has {found}; drop {name}")
    return channel


class CodePlan:
    """The table of one code. It is checked at once, and `build` does the slow work."""

    def __init__(self, table: Any, folder: Path, blocks: int, wanted: Wanted | None = None) -> None:
        builder, rest = _builder("code", table)
        self._decoder, self._wanted = None, wanted
        if "decoder" in rest:
            with located("decoder"):
                self._decoder = build("decoder", rest.pop("decoder"), folder)
        shared = list(keys.keys_of(interleaver_of))
        order = {name: rest.pop(name) for name in shared if name in rest}
        self._order = interleaver_of(**keys.checked(interleaver_of, order))
        self._order["blocks"] = blocks
        if builder is codes.multilevel and isinstance(rest.get("levels"), list):
            builder = partial(_of_levels, _level_plans(rest, folder, blocks))
        own_shaping = "shaping" in keys.keys_of(builder)
        self._states = 0 if own_shaping else checks.integer("shaping", rest.pop("shaping", 0), 0)
        if self._states and wanted is not None:
            self._wanted = wanted = wanted.under_trellis()
        rest = with_rate(builder, rest, wanted)
        arguments = keys.checked(builder, rest, folder, also=[*shared, *_OF_THE_LINK])
        if keys.SUPPLIED in keys.keys_of(builder):
            arguments[keys.SUPPLIED] = blocks
        elif "n" in arguments and "path" not in arguments and registry.is_built_in(builder):
            check_fit(checks.integer("n", arguments["n"], 1), blocks)
        self._builder, self._arguments = builder, arguments

    def build(self) -> codes.Code:
        code = checked_code("the code", self._builder(**self._arguments))
        code = codes.interleave(self._finished(code), **self._order)
        return code if self._decoder is None else code.with_decoder(self._decoder)

    def nests_with(self, other: CodePlan) -> bool:
        """Whether the two differ only in rate, and their kind can be nested."""
        return hasattr(self._builder, "nested") and self._but_rate() == other._but_rate()

    def nested(self, others: list[CodePlan]) -> list[codes.Code]:
        """Build this code and the others so that each lies in those of higher rate."""
        plans = [self, *others]
        chain = self._builder.nested([plan._arguments for plan in plans])  # type: ignore[attr-defined]
        own = zip(codes.interleave(chain, **self._order).codes, plans, strict=True)
        return [plan._finished(code) for code, plan in own]

    def _finished(self, code: codes.Code) -> codes.Code:
        code = held_to(code, self._wanted, self._builder)
        return codes.ShapedCode(code, self._states) if self._states else code

    def _but_rate(self) -> Any:
        defaults = {name: key.default for name, key in keys.keys_of(self._builder).items()}
        rest = defaults | self._arguments | dict.fromkeys(RATE_KEYS)
        return self._builder, rest, self._order, self._states, id(self._decoder)


def _level_plans(table: dict[str, Any], folder: Path, blocks: int) -> list[CodePlan]:
    """Take out `levels`, a list of codes' tables. Those that take an `n` get the table's."""
    length, plans = {"n": table["n"]} if "n" in table else {}, []
    for number, level in enumerate(table.pop("levels")):
        with located(f"level {number}"):
            takes_n = "n" in keys.keys_of(_builder("code", level)[0])
            plans.append(CodePlan(length | level if takes_n else level, folder, blocks))
    return plans


def _of_levels(plans: list[CodePlan], /, n: int | None = None) -> codes.Code:
    code = codes.MultilevelCode([plan.build() for plan in plans])
    if n not in (None, code.n_transmitted):
        raise InputError(f"n = {n}, but the levels have {code.n_transmitted}; drop n")
    return code


def interleaver_of(
    interleaver: str | None = None,
    interleaver_seed: int | None = None,
    bits_per_symbol: int | None = None,
) -> dict[str, Any]:
    """From the keys that every code takes to the arguments of `interleave`."""
    kind = interleaver or ("none" if bits_per_symbol is None else "5g")
    checks.choice("interleaver", kind, INTERLEAVERS)
    if interleaver_seed is not None and kind != "random":
        raise InputError('interleaver_seed belongs to interleaver = "random"; set that, or drop it')
    return {"kind": kind, "seed": interleaver_seed or 0, "bits_per_symbol": bits_per_symbol}


def _sizes(tx: int = 1, rx: int = 1, blocks: int = 1) -> None:
    """The keys that every channel takes."""


def _builder(kind: str, table: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    rest = dict(keys.as_table(table))
    name = rest.pop("kind", _implied_decoder(rest) if kind == "decoder" else None)
    if name is None:
        known = ", ".join(sorted(registry.builders(kind)))
        raise InputError(f"the key 'kind' is missing; set it to one of {known}")
    return registry.find(kind, name), rest


def _implied_decoder(table: dict[str, Any]) -> str:
    """The kind of a decoder's table that names none, as a sweep of `decoder.size` makes it."""
    return "list" if table.keys() == {"size"} else "bp"
