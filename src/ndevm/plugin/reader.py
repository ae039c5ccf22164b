"""Where the manifest of release 0.1 looks for the reader."""

from ndevm.plugin.files.reader import get_reader

__all__ = ["get_reader"]
