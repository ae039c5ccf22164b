"""Where the manifest of release 0.1 looks for the writers."""

from ndevm.plugin.files.writer import write_labels, write_mask

__all__ = ["write_labels", "write_mask"]
