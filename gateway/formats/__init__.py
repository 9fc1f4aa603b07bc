"""The kinds of file that the gateway takes, behind one interface. A new one is a module and a line in `registry`."""
