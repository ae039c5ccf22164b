"""The options that say what a table holds, and the steps that they stand for."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Option

from ndevm.cli import values
from ndevm.cli.options import Keys, given
from ndevm.cli.slips import OWN_IMAGE
from ndevm.core.errors import EVMError

# A grey image: a file or None for the input itself, and a channel or None for all of it.
Grey = tuple[Path | None, int | None]


@dataclass(frozen=True)
class Columns:
    title: ClassVar[str] = "The table's columns"

    properties: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="In place of the default ones, as volume,sphericity."),
    ] = None
    intensity: Annotated[
        list[str] | None,
        Option(
            metavar="[IMAGE]",
            help="Add intensities: of the input itself, of a grey image of the same shape, or of "
            "several, as gfp=1,rfp=2 for channels or gfp=a.tif,rfp=b.tif for files.",
        ),
    ] = None
    intensity_channel: Annotated[
        str | None,
        Option(metavar="N", help="A channel of the grey image, from 0, or several as gfp=1,rfp=2."),
    ] = None

    @property
    def files(self) -> list[Path]:
        """The recipe's further inputs."""
        return list(dict.fromkeys(file for file, _ in self._greys().values() if file))

    @property
    def first_file(self) -> Keys | None:
        """How the first grey image is opened, if it is a file of its own."""
        file, channel = next(iter(self._greys().values()), (None, None))
        return self._opening(file, channel) if file else None

    def _opening(self, file: Path, channel: int | None) -> Keys:
        # Its calibration plays no part, and so needs no warning.
        return given(input=self.files.index(file) + 1, channel=channel, spacing=1)

    def steps(self, **keys: Any) -> list[Keys]:
        """The step `measure` with these keys, after those that open its grey images."""
        from ndevm.ops.measure.columns import checked

        steps: list[Keys] = []
        references: dict[str, Any] = {}
        for name, (file, channel) in self._greys().items():
            references[name] = True if channel is None else channel
            if file:
                references[name] = f"grey {name}"
                opening = self._opening(file, channel)
                steps.append({"do": "open_image", "name": references[name], **opening})
        intensity = references.get("", references or None)
        names = ",".join(self.properties or []).replace(",", " ").split() or None
        # A mistyped name should fail once, and not for each file.
        checked(names, intensity=intensity)
        return [*steps, {"do": "measure", "properties": names, "intensity": intensity, **keys}]

    def _greys(self) -> dict[str, Grey]:
        """Each grey image under its name in the columns, which is empty for a lone file."""
        greys = [grey for text in self.intensity or [] for grey in _greys_in(text)]
        if self.intensity_channel is not None:
            if len(greys) > 1 or any(name or channel is not None for name, (_, channel) in greys):
                raise EVMError("--intensity-channel needs one --intensity image, with no name.")
            file = greys[0][1][0] if greys else None
            greys = [(name, (file, channel)) for name, channel in _channels(self.intensity_channel)]
        if len(greys) == 1 and (greys[0][1][0] or greys[0][1][1] is None):
            return dict(greys)
        named = {name or _default_name(grey): grey for name, grey in greys}
        if len(named) < len(greys):
            raise EVMError("--intensity needs a different name for each, as gfp=a.tif,rfp=b.tif.")
        return named


def _greys_in(text: str) -> list[tuple[str, Grey]]:
    if text == OWN_IMAGE:
        return [("", (None, None))]
    if os.path.lexists(text):
        return [("", (Path(text), None))]
    if text.replace(",", "").isdecimal():
        return [(name, (None, channel)) for name, channel in _channels(text)]
    # A name has no slash, so that "t=1/*.tif" may be "./t=1/*.tif".
    entries = [entry.partition("=") for entry in text.split(",")]
    if not all(name and what and not set(name) & set("/\\") for name, _, what in entries):
        return [("", (Path(text), None))]
    return [
        (name.strip(), (None, int(what)) if what.isdecimal() else (Path(what), None))
        for name, _, what in entries
    ]


def _channels(text: str) -> list[tuple[str, int]]:
    if all(word.isdecimal() for word in text.split(",")):
        return [("", int(word)) for word in text.split(",")]
    return list(values.indices(text, "--intensity-channel", "gfp=1,rfp=2").items())


def _default_name(grey: Grey) -> str:
    from ndevm.io.output.names import name_of

    file, channel = grey
    return f"c{channel}" if channel is not None else name_of(file) if file else "input"
