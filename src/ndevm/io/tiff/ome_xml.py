"""The OME-XML of a TIFF: where it is kept, the files that it ties together, and its images."""

import codecs
import copy
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

import tifffile

from ndevm.core.errors import EVMError
from ndevm.io.source import damaged

COMPANION_SUFFIX = ".ome"
# tifffile makes a list with an entry for each plane before it looks for any of them.
MAX_PLANES = 10**7
_NAMED = ".//{*}TiffData/{*}UUID[@FileName]"


@dataclass(frozen=True)
class OmeXml:
    """A parsed document, and the file that holds it."""

    path: Path
    root: ElementTree.Element
    # The file through which it was reached, and that file's UUID.
    opened: Path
    opened_uuid: str | None

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """The document that describes a TIFF or is a companion file, if there is one."""
        document = cls._inside(path)
        pointer = document.root.find("{*}BinaryOnly") if document else None
        if document is None or pointer is None:
            return document
        keeper = path.parent / pointer.attrib["MetadataFile"]
        if not keeper.is_file():
            raise _incomplete(path, [keeper])
        kept = cls._inside(keeper)
        if kept is None or kept.root.find("{*}Image") is None:
            raise damaged(keeper, f"it lacks the OME-XML that {path.name} points to")
        return replace(kept, opened=path, opened_uuid=document.opened_uuid)

    @classmethod
    def _inside(cls, path: Path) -> Self | None:
        if path.suffix.lower() == COMPANION_SUFFIX:
            content = path.read_bytes()
            is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
        else:
            with tifffile.TiffFile(path, is_lsm=False) as tiff:
                text = tiff.ome_metadata or ""
            if not text:
                return None
        try:
            root = ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise damaged(path, f"its OME-XML does not parse ({error})") from None
        document = cls(path, root, path, root.get("UUID"))
        for pixels in document.images():
            if (count := math.prod(plane_counts(pixels).values())) > MAX_PLANES:
                raise damaged(path, f"its OME-XML claims {count:,} planes")
        return document

    def images(self) -> list[dict[str, str]]:
        """For each image that is in TIFF files, its attributes and those of its first plane."""
        found = self.root.findall("{*}Image/{*}Pixels")
        stored = [pixels for pixels in found if pixels.find("{*}TiffData") is not None]
        return [_first_plane(pixels) | pixels.attrib for pixels in stored or found]

    @property
    def is_companion(self) -> bool:
        return self.path.suffix.lower() == COMPANION_SUFFIX

    def members(self) -> list[Path]:
        """The TIFF files of the set, all of which must exist."""
        members = list(dict.fromkeys(self._files().values()))
        if missing := [member for member in members if not member.is_file()]:
            raise _incomplete(self.opened, missing)
        if self.is_companion and not members:
            raise damaged(self.path, "it names no TIFF file")
        if self.opened != self.path and not any(map(self.opened.samefile, members or [self.path])):
            raise EVMError(
                f"{self.opened} points to the OME-TIFF set of {self.path.name}, which does not "
                "list it. Give it back its original name, or name a file of that set."
            )
        return members or [self.path]

    def text_for(self, entry: Path) -> str | None:
        """The document with which tifffile, opened on `entry`, finds each plane in its own file.

        tifffile takes the document's UUID for that of the file it has opened, and two files with
        one UUID for the same file. So each file gets its path as its UUID.
        """
        files = self._files()
        if not files:
            return None
        root = copy.deepcopy(self.root)
        root.set("UUID", os.path.abspath(entry))  # noqa: PTH100
        for uuid in root.iterfind(_NAMED):
            uuid.text = os.path.abspath(files[uuid.attrib["FileName"]])  # noqa: PTH100
            uuid.set("FileName", uuid.text)
        return ElementTree.tostring(root, "unicode")

    def _files(self) -> dict[str, Path]:
        """The file that each name in the document stands for.

        Writers often repeat one UUID in all members, so it serves only to know a renamed file.
        """
        uuids = {uuid.attrib["FileName"]: uuid.text for uuid in self.root.iterfind(_NAMED)}
        files = {name: self.path.parent / name for name in uuids}
        holds_planes = any(len(part) == 0 for part in self.root.iterfind(".//{*}TiffData"))
        if len(files) == 1 and self.opened == self.path and not (self.is_companion or holds_planes):
            return dict.fromkeys(files, self.path)
        for file, own in ((self.path, self.root.get("UUID")), (self.opened, self.opened_uuid)):
            names = [name for name, uuid in uuids.items() if own and uuid == own]
            is_listed = file.name in {Path(name).name for name in files}
            if len(names) == 1 and not is_listed and file.suffix.lower() != COMPANION_SUFFIX:
                files[names[0]] = file
        return files


def _first_plane(pixels: ElementTree.Element) -> dict[str, str]:
    for plane in pixels.iterfind("{*}Plane"):
        if all(plane.get(f"The{letter}", "0") == "0" for letter in "TZC"):
            return plane.attrib
    return {}


def plane_counts(pixels: dict[str, str]) -> dict[str, int]:
    return {letter: int(pixels.get(f"Size{letter}", 1)) for letter in "TZC"}


def _incomplete(path: Path, missing: list[Path]) -> EVMError:
    names = ", ".join(member.name for member in missing[:3])
    more = f" and {len(missing) - 3} more" * (len(missing) > 3)
    return EVMError(
        f"{path} belongs to an OME-TIFF set that is missing {names}{more}. "
        "Put all its files in one folder, under their original names."
    )
