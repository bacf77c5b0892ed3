"""Searches for the settings that suit some annotated tracks, and checks them on footage that it has not seen."""
