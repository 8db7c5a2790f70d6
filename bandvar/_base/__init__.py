"""Warnings, options, argument checks and parallel work, shared by the layers above the core."""
