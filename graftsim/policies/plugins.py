"""Moved to `graftsim.plugins.loading`."""

from graftsim.plugins.loading import Plugins, PortablePlugins, load_plugin

__all__ = ["Plugins", "PortablePlugins", "load_plugin"]
