"""TIFF, with the conventions of ImageJ, OME and GeoTIFF."""

from restore_cli.files.images.tiff.reader import open_image
from restore_cli.files.images.tiff.writer import write

__all__ = ["open_image", "write"]
