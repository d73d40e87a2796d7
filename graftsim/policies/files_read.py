"""Moved to `graftsim.plugins.files_read`."""

from graftsim.plugins.files_read import FileRead, noting_files_read

__all__ = ["FileRead", "noting_files_read"]
