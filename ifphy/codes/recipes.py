"""How a code was made, so that a sweep can make it again with other arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, cast


class Recipe(NamedTuple):
    builder: Callable[..., Any]
    arguments: dict[str, Any]
    unknown: tuple[str, ...] = ()
    """Arguments whose values were not kept."""
    steps: tuple[Callable[[Any], Any], ...] = ()
    """What was then done to the code, such as interleaving."""
    shaped: bool = False
    """Whether one of those steps adds a shaping trellis."""


def remembered[Builder: Callable[..., Any]](builder: Builder) -> Builder:
    """Let the codes that a function builds know their recipe."""
    signature = inspect.signature(builder)

    @functools.wraps(builder)
    def build(*arguments: Any, **options: Any) -> Any:
        code = builder(*arguments, **options)
        vars(code)["_recipe"] = Recipe(build, dict(signature.bind(*arguments, **options).arguments))
        return code

    return cast(Builder, build)


def recipe_of(code: Any) -> Recipe:
    """A code that no such function built is made by its class, from its attributes."""
    if code._recipe is not None:
        return cast(Recipe, code._recipe)
    own = type(code).__init__
    names = list(inspect.signature(own).parameters)[1:] if inspect.isfunction(own) else []
    known = {name: getattr(code, name) for name in names if name in vars(code)}
    return Recipe(type(code), known, tuple(name for name in names if name not in known))


def followed(code: Any, parent: Any, step: Callable[[Any], Any], **more: Any) -> Any:
    """Return `code`, which `step` made of `parent`, with that step added to the recipe."""
    if code is not parent:
        recipe = recipe_of(parent)
        vars(code)["_recipe"] = recipe._replace(steps=(*recipe.steps, step), **more)
    return code
