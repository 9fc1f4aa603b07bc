"""AS4 over HTTP: the listener, the sender, and the files and CRLs behind them."""
