"""A gateway for German energy market communication."""

from gateway import moves

moves.install()
