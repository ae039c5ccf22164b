"""Folders and glob patterns of files that make one stack."""

from ndevm.io.folder.listing import members
from ndevm.io.folder.stack import open_folder

__all__ = ["members", "open_folder"]
