"""Where the manifest of release 0.1 looks for the samples."""

from ndevm.plugin.files.samples import cells_4d, channels_5d, foam_3d, nuclei_2d

__all__ = ["cells_4d", "channels_5d", "foam_3d", "nuclei_2d"]
