"""Put the things that a step refers to in the place of their names."""

from collections.abc import Callable, Mapping
from typing import Any

from ndevm.recipe.plan import Planned


def resolved(
    planned: Planned, named: Mapping[str, Any], image: Callable[[Mapping[str, Any]], Any]
) -> dict[str, Any]:
    """The keywords for the step's method. `image` opens the input with the options it is given."""

    def grey(reference: bool | int | str) -> Any:
        if isinstance(reference, str):
            return named[reference]
        if isinstance(reference, bool):
            return image(planned.opening) if reference else None
        return image({**planned.opening, "channel": reference})

    arguments = dict(planned.step.arguments)
    if "other" in arguments:
        arguments["other"] = named[arguments["other"]]
    if isinstance(intensity := arguments.get("intensity"), dict):
        arguments["intensity"] = {name: grey(reference) for name, reference in intensity.items()}
    elif intensity is not None:
        arguments["intensity"] = grey(intensity)
    if isinstance(at := arguments.get("at"), dict):
        # The keys of a TOML table are text, also where they are the indices of axes.
        arguments["at"] = {int(k) if k.lstrip("-").isdecimal() else k: v for k, v in at.items()}
    return arguments
