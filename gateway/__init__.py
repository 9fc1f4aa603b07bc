"""A gateway for German energy market communication."""
