"""BDEW's overview of the Prüfidentifikatoren as data."""
