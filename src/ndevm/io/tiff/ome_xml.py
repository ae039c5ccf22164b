"""The OME-XML of a TIFF: where it is kept, the files that it ties together, and its images."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

import tifffile

from ndevm.core.errors import EVMError
from ndevm.io.source import damaged

COMPANION_SUFFIX = ".ome"
# tifffile makes a list with an entry for each plane before it looks for any of them.
MAX_PLANES = 10**7


@dataclass(frozen=True)
class OmeXml:
    """A parsed document, and the file that holds it."""

    path: Path
    text: str
    root: ElementTree.Element

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """The document that describes a TIFF or is a companion file, if there is one."""
        document = cls._inside(path)
        pointer = document.root.find("{*}BinaryOnly") if document else None
        if pointer is None:
            return document
        keeper = path.parent / pointer.attrib["MetadataFile"]
        if not keeper.is_file():
            raise _incomplete(path, [keeper])
        return cls._inside(keeper)

    @classmethod
    def _inside(cls, path: Path) -> Self | None:
        if path.suffix.lower() == COMPANION_SUFFIX:
            text = path.read_bytes().decode("utf-8-sig", errors="replace")
        else:
            with tifffile.TiffFile(path, is_lsm=False) as tiff:
                text = tiff.ome_metadata or ""
            if not text:
                return None
        try:
            root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise damaged(path, f"its OME-XML does not parse ({error})") from None
        document = cls(path, text[: text.rindex("OME>") + len("OME>")], root)
        for pixels in document.images():
            if (count := math.prod(plane_counts(pixels).values())) > MAX_PLANES:
                raise damaged(path, f"its OME-XML claims {count:,} planes")
        return document

    def images(self) -> list[dict[str, str]]:
        """The attributes of each image that has its pixels in TIFF files."""
        found = self.root.findall("{*}Image/{*}Pixels")
        stored = [pixels for pixels in found if pixels.find("{*}TiffData") is not None]
        return [pixels.attrib for pixels in stored or found]

    def members(self) -> list[Path]:
        """The TIFF files of the set, all of which must exist."""
        own = self.root.get("UUID")
        named = {
            self.path if uuid.text == own else self.path.parent / uuid.attrib["FileName"]: None
            for uuid in self.root.iterfind(".//{*}TiffData/{*}UUID[@FileName]")
        }
        missing = [member for member in named if not member.is_file()]
        if self.path.suffix.lower() != COMPANION_SUFFIX and len(named) <= 1:
            # A file on its own may have been renamed since it was written.
            return [self.path]
        if missing:
            raise _incomplete(self.path, missing)
        if not named:
            raise damaged(self.path, "it names no TIFF file")
        return list(named)


def plane_counts(pixels: dict[str, str]) -> dict[str, int]:
    return {letter: int(pixels.get(f"Size{letter}", 1)) for letter in "TZC"}


def _incomplete(path: Path, missing: list[Path]) -> EVMError:
    names = ", ".join(member.name for member in missing[:3])
    more = f" and {len(missing) - 3} more" * (len(missing) > 3)
    return EVMError(
        f"{path} belongs to an OME-TIFF set that is missing {names}{more}. "
        "Put all its files in one folder, under their original names."
    )
