"""A small simulated market, so that every page has something on it. All firms and IDs are invented."""
